"""Valuing many policies on shared scenarios, at a cost of policies plus paths, not policies times paths.

Each policy is valued exactly on the central mortality. A scenario changes survival by a ratio that is
smooth in age and time, so the ratio is needed only at whole ages and years: the lattice. Policies
add their discounted payments to the lattice once, and each scenario is then one pass over it.
"""
