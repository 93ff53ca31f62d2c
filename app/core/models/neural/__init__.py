"""Mortality models with a neural network."""

from app.core.models.neural.cann import Cann

MODELS = (Cann,)
