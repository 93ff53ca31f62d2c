"""Poisson regression on a table of counts, exposures and covariates: GLM, network and CANN."""
