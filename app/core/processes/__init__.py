"""Stochastic processes: exact transitions and moments."""
