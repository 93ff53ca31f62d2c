"""Crude rates, and actual against expected, with intervals and limited-fluctuation credibility."""

import numpy as np
import scipy

from app.core.arrays import Floats
from app.core.studies.cells import StudyCells


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.full(np.shape(above), np.nan), where=below > 0)


def poisson_interval(counts: Floats, level: float) -> Floats:
    """[cell, 2]: exact limits for the mean (Garwood, 1936), from gamma laws of shapes count and count + 1."""
    low = np.where(counts > 0, scipy.special.gammaincinv(np.maximum(counts, 1e-300), (1 - level) / 2), 0.0)
    return np.column_stack([low, scipy.special.gammaincinv(counts + 1, (1 + level) / 2)])


def full_credibility(probability: float, tolerance: float) -> float:
    """(z / r)² events put a Poisson count within the share r of its mean, with this probability."""
    return float((scipy.special.ndtri((1 + probability) / 2) / tolerance) ** 2)


def figures(cells: StudyCells, by_amounts: bool, level: float, standard: float) -> dict[str, Floats]:
    """For each cell. Credibility is Z = min(1, √(events / standard)).

    A sum of amounts a has the variance φ times its mean, with φ = Σ a² μ / Σ a μ over the exposure. So it is taken
    as φ times a Poisson count, and that count sets its interval and its credibility.
    """
    prefix = "amount_" * by_amounts
    sums = {name.removeprefix(prefix): values for name, values in cells.sums.items() if name.startswith(prefix)}
    deaths, exposure, expected = sums["deaths"], sums["exposure"], sums.get("expected")
    unit: Floats = np.ones(len(cells))
    if by_amounts:
        weight = "exposure" if expected is None else "expected"
        unit = _ratio(cells.sums[f"square_{weight}"], sums[weight])
    count = np.nan_to_num(_ratio(deaths, unit))
    limits = poisson_interval(count, level) * unit[:, None]
    found = {"deaths": deaths, "exposure": exposure, "rate": _ratio(deaths, exposure)}
    found["rate_interval"] = _ratio(limits, exposure[:, None])
    if "initial_exposure" in sums:
        found |= {"initial_exposure": sums["initial_exposure"], "q": _ratio(deaths, sums["initial_exposure"])}
    if expected is not None:
        ratio, credibility = _ratio(deaths, expected), np.minimum(np.sqrt(count / standard), 1)
        found |= {
            "expected": expected,
            "actual_to_expected": ratio,
            "interval": _ratio(limits, expected[:, None]),
            "credibility": credibility,
            "credible_ratio": 1 + credibility * (ratio - 1),
        }
    return found


def amount_per_event(cells: StudyCells) -> float:
    """φ for a whole study, with the crude rate by lives at each age for μ."""
    sums = cells.by([axis for axis in ("age",) if axis in cells.keys]).sums
    rates = np.nan_to_num(_ratio(sums["deaths"], sums["exposure"]))
    total = float(rates @ sums["amount_exposure"])
    return float(rates @ sums["square_exposure"]) / total if total > 0 else 1.0
