"""A state-space model whose trend drifts, and `auto`, an ensemble of it that backtests weight and calibrate."""

from app.core.models.ensemble.models import AutoEnsemble, DriftingTrend

MODELS = [AutoEnsemble, DriftingTrend]
