"""Speed, each beside its peer or baseline in the same run. `scripts/benchmark` runs them."""
