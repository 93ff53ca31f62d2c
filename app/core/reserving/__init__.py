"""The value of one contract, by a projection of its cash flows or by Thiele's equations.

`policies` says what is paid, and `mortality`, `forces` and `basis` what is assumed. `cash_flows` projects quotes and
books on the `expected` survival. `systems` writes Thiele's equations, which `stepping` solves for the `engines`.
"""
