"""Diffusions by age: a few processes, crossed with a form of volatility and an estimator."""

from app.core.models.diffusion.random_walks import DynamicLeeCarter, GeometricBrownian
from app.core.models.diffusion.reverting import CoxIngersollRoss, Giacometti, LinearFilter, MilevskyPromislow, Vasicek

MODELS = (GeometricBrownian, DynamicLeeCarter, Vasicek, CoxIngersollRoss, MilevskyPromislow, Giacometti, LinearFilter)
