"""Economic scenarios: paths of interest and funds, stored or generated, and their martingale test."""

from app.core.economy.hull_white import HullWhiteScenarios
from app.core.economy.scenarios import EconomicScenarios, Paths, TabulatedScenarios

__all__ = ["EconomicScenarios", "HullWhiteScenarios", "Paths", "TabulatedScenarios"]
