"""Calibrating log-OU mortality to a cohort of a dataset."""

import numpy as np
from pydantic import Field, ValidationError

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.options import Range, Year, in_unit
from app.core.reserving.calibration import FASTEST_REVERSION, Estimator, calibrate_log_ou
from app.core.reserving.mortality.parametric import LogOuMortality
from app.core.runner import Runner
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan, Request, Result
from app.resources.calibrations.label import label
from app.resources.datasets.schemas import PopulationChoice
from app.resources.datasets.service import load_population

CALIBRATION = Kind("calibration", "calibrations", label)

_LEAST_AGES = 5


class CalibrationRequest(Request, PopulationChoice):
    """Calibrate log-OU mortality to a cohort's rates, or to one year's rates by age, for use in a reserve."""

    cohort: Year | None = Field(default=None, json_schema_extra=in_unit("calendar year"))
    """The year of birth, as calendar year minus age."""
    year: Year | None = Field(default=None, json_schema_extra=in_unit("calendar year"))
    """In place of `cohort`: take this year's rates at every age."""
    ages: Range
    """The first is the age at time 0."""
    estimator: Estimator = "likelihood"


class CalibrationResult(Result):
    """Log-OU parameters."""

    mortality: LogOuMortality
    """A reserve's `mortality`, for a life of the first age."""
    log_likelihood: float | None
    ages: list[int]
    rates: list[float]


def _rates(store: Store, request: CalibrationRequest) -> Floats:
    if (request.cohort is None) == (request.year is None):
        raise InputError("Give either `cohort` or `year`.", "/cohort")
    ages = np.arange(request.ages[0], request.ages[1] + 1)
    years = np.full(len(ages), request.year) if request.cohort is None else request.cohort + ages
    surface = load_population(store, request).select(request.ages)
    if len(surface.ages) < max(len(ages), _LEAST_AGES) or surface.open_age:
        raise InputError(f"A calibration needs {_LEAST_AGES} or more single ages, and no open one.", "/ages")
    if years[0] < surface.years[0] or years[-1] > surface.years[-1]:
        have = f"{surface.years[0]} to {surface.years[-1]}"
        detail = f"This needs the years {years[0]} to {years[-1]}, but the dataset has {have}."
        raise InputError(detail, "/year" if request.cohort is None else "/cohort")
    log_rates = surface.log_rates()[np.arange(len(ages)), years - surface.years[0]]
    if np.isnan(log_rates).any():
        raise InputError(f"There is no rate at age {ages[np.isnan(log_rates)][0]}.", "/ages")
    return np.exp(log_rates)


def _plan(store: Store, request: CalibrationRequest) -> Plan[CalibrationRequest]:
    _rates(store, request)
    return Plan(request, 0.05)


def _run(store: Store, request: CalibrationRequest, runner: Runner) -> Outcome:
    rates = _rates(store, request)
    found = calibrate_log_ou(rates, request.estimator)
    try:
        mortality = LogOuMortality(
            age=request.ages[0],
            initial=found.initial,
            trend=found.trend,
            reversion=found.reversion,
            volatility=found.volatility,
        )
    except ValidationError:
        raise InputError("These rates are too erratic for log-OU mortality. Choose other ages.", "/ages") from None
    warnings = ["The volatility includes the rates' sampling noise, and their departures from a straight line in age."]
    if found.reversion >= FASTEST_REVERSION:
        warnings.append("The deviations look like independent noise, so reversion and volatility are not identified.")
    ages = list(range(request.ages[0], request.ages[1] + 1))
    result = CalibrationResult(
        mortality=mortality, log_likelihood=found.log_likelihood, ages=ages, rates=rates.tolist()
    )
    return Outcome(result, warnings=warnings, variant="log_ou")


CALIBRATING = Computation(CALIBRATION, CalibrationRequest, CalibrationResult, _plan, _run)
