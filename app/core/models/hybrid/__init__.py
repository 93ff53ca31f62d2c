"""Regimes for any cohort or diffusion model."""

from app.core.models.hybrid.model import Hybrid

MODELS = (Hybrid,)
