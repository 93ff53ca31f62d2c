"""Expected survival, prepared once for every cohort.

Where mortality acts only through the times of death, and is independent of interest, a value is linear in survival:

    V = Σ payment(t) · v(t) · E[S(t)],   and for two lives  E[S₁(t) S₂(t)].

So the expectation over scenarios is taken once (`moments`) and kept in `tables`, on which `cash_flows` then projects
a quote, a batch or a portfolio with no grid and no paths.
"""
