"""Bayesian models of generalised-Poisson deaths, with and without long memory."""

from app.core.models.bayesian.models import Glgarma, Lmlm, Melcc

MODELS = (Glgarma, Melcc, Lmlm)
