"""Profit tests: what a new policy earns, and the price that meets a target."""
