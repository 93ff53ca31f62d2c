"""The age-period-cohort family."""

from app.core.models.cohort.lee_carter import LeeCarter

MODELS = (LeeCarter,)
