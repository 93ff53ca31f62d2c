"""Warnings that a study's rates or its ratio would mislead if they were used as they stand."""

import numpy as np

from app.core.models.base import PANDEMIC_YEARS
from app.core.studies.cells import AXES, StudyCells
from app.core.studies.fit_tests import tests_of_fit
from app.core.studies.lives import DEATH
from app.resources.studies.schemas import StudyRequest

_NOTABLE_GAP = 0.02
_NOTABLE_SHARE = 0.05
_POOR_FIT = 0.01


def gap_by_amounts(cells: StudyCells, request: StudyRequest) -> list[str]:
    """Large policies often have other mortality, and they hold most of the money."""
    if request.weighting == "amounts" or "amount_deaths" not in cells.sums or not (request.law or request.graduation):
        return []
    alike = [name for name in cells.keys if name == "age" or (name in request.by and name not in AXES)]
    sums = cells.by(alike).sums
    by_lives = float(sums["deaths"] / np.maximum(sums["exposure"], 1e-9) @ sums["amount_exposure"])
    ratio = sums["amount_deaths"].sum() / by_lives if by_lives else 1.0
    detail = f"The study's rates are by lives. By amounts they would be {ratio:.0%} of these: set `weighting`."
    return [detail] * int(abs(ratio - 1) > _NOTABLE_GAP)


def pandemic_share(cells: StudyCells, request: StudyRequest) -> list[str]:
    """Pooled years stand for their middle one, which fails when only some of them are shocks."""
    if request.decrement != DEATH or "year" not in cells.keys or not (request.law or request.graduation):
        return []
    share = np.average(np.isin(cells.keys["year"], PANDEMIC_YEARS), weights=cells.sums["exposure"])
    detail = (
        f"{share:.0%} of the exposure is in the pandemic of {PANDEMIC_YEARS[0]} to {PANDEMIC_YEARS[-1]}, and any "
        "excess deaths stay in the rates. A fit's improvement takes out as much as the fit's own population had, and a "
        "scale takes out none. Compare with a `period` without those years."
    )
    return [detail] * int(share > _NOTABLE_SHARE)


def uneven_ratio(cells: StudyCells, axis: str) -> list[str]:
    """The expected events are scaled to the actual total first, so that a level alone draws no warning."""
    sums = cells.by([axis]).sums
    actual, expected = sums["deaths"], sums["expected"]
    tests = tests_of_fit(actual, expected * actual.sum() / expected.sum(), 1) if expected.any() else None
    detail = (
        f"Actual against expected varies by {axis.replace('_', ' ')} more than by chance, at 1%, so one multiplier "
        f"does not fit. See `by_{axis}`."
    )
    return [detail] if tests and tests.chi_square.p_value < _POOR_FIT else []
