"""Tables of counts, exposures and covariates."""
