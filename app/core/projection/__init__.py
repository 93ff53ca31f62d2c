"""From a fitted model to central rates, simulated paths and their summaries."""
