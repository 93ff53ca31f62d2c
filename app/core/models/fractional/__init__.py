"""Models with long memory."""

from app.core.models.fractional.fractional_ou import FractionalOu

MODELS = (FractionalOu,)
