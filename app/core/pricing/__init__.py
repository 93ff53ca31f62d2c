"""Profit tests of new policies: the profit of each period, what it is worth, and the price that meets a target."""
