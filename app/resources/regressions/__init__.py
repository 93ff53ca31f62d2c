"""Poisson regressions on experience, and their predictions."""
