"""Storing a set of economic scenarios, uploaded or generated, and loading one."""

import datetime
from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.economy import EconomicScenarios, HullWhiteScenarios
from app.core.economy.martingale import MartingaleTest, yearly_months
from app.core.errors import InputError, listed
from app.core.notices import Note
from app.core.reserving.accrual import Accrual
from app.db.store import Kind, Store
from app.formats.files import File, file_error
from app.formats.scenarios import read_scenarios
from app.jobs.computation import Outcome
from app.resources.bases.doubts import escaped
from app.resources.bases.interest import AnyInterest, CurveInterest, accrual_of
from app.resources.bases.resolving import stored_request
from app.resources.curves.service import load_curve
from app.resources.scenarios.label import label
from app.resources.scenarios.schemas import (
    Martingale,
    MartingaleSeries,
    ScenarioFund,
    ScenariosForm,
    ScenariosJson,
    ScenariosResult,
)

SCENARIOS = Kind("scenario_set", "scenarios", label)

# Scenarios × years × series, which the test holds at once. It takes a few seconds.
_MOST_VALUES = 30_000_000
# A usual risk premium is above this.
_WEAK_TEST = 0.03
_BANDS = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True)
class _Curve:
    accrual: Accrual
    ends: float
    ending: str
    date: datetime.date | None

    def log_discounts(self, months: Ints) -> Floats:
        return -self.accrual.at(months / 12)


def _curve(store: Store, basis_id: str | None, interest: AnyInterest | None, pointer: str) -> _Curve | None:
    day = None
    if basis_id is not None:
        if interest is not None:
            raise InputError("The basis has its own interest: give one or the other.", "/basis_id")
        basis = stored_request(store, basis_id)
        interest, day = basis.interest, basis.valuation_date
    if isinstance(interest, CurveInterest):
        day = day or load_curve(store, interest.curve_id, interest.column, pointer).date
    if interest is None:
        return None
    accrual, extent = accrual_of(store, interest, pointer)
    return _Curve(accrual, extent.ends, extent.ending, day)


def _martingale(test: MartingaleTest, funds: list[str | None]) -> Martingale:
    series, time = test.worst
    what = "the curve's bond" if funds[series] is None else f"the fund {funds[series]}"
    return Martingale(
        passed=test.passed,
        years=test.years.tolist(),
        series=[
            MartingaleSeries(fund=fund, means=means.tolist(), standard_errors=errors.tolist(), limits=limits.tolist())
            for fund, means, errors, limits in zip(funds, test.means, test.errors, test.limits, strict=True)
        ],
        comparisons=test.means.size,
        critical_value=test.critical_value,
        worst=f"At year {test.years[time]:.4g}, 1 invested in {what} has a mean deflated value of "
        f"{test.means[series, time]:.5g}, where 1 ± {test.limits[series, time]:.2g} is allowed.",
        detectable_return=test.detectable_return,
    )


def _outcome(
    scenarios: EconomicScenarios, months: Ints, curve: _Curve | None, detected: list[dict[str, str]]
) -> tuple[ScenariosResult, Outcome]:
    """The test and the quantiles are at these `months`."""
    logs, martingale = scenarios.logs(0, scenarios.count, months), None
    log_discounts = curve.log_discounts(months) if curve else None
    tested: list[str | None] = [*[None] * bool(curve), *scenarios.funds]
    if scenarios.has_interest and tested:
        martingale = _martingale(MartingaleTest.of(scenarios, months, logs, log_discounts), tested)
    result = ScenariosResult(
        source="uploaded" if detected else "generated",
        count=scenarios.count,
        months=scenarios.months,
        funds=list(scenarios.funds),
        real_world=scenarios.real_world,
        antithetic=scenarios.antithetic,
        has_interest=scenarios.has_interest,
        valuation_date=scenarios.date,
        martingale=martingale,
        detected=detected,
    )
    rates = np.expm1(-np.diff(logs.deflators, axis=0) * 12 / np.diff(months)[:, None])
    spread = {
        "levels": list(_BANDS),
        "years": months / 12,
        "rates": np.quantile(rates, _BANDS, axis=1),
        "indices": [np.exp(np.quantile(each, _BANDS, axis=1)) for each in logs.indices],
    }
    notes: list[str] = [Note(curve.ending)] if curve and scenarios.months > 12 * curve.ends else []
    brief = result.model_dump(mode="json", include={"funds", "valuation_date"})
    return result, Outcome(result, {"scenarios": scenarios.to_tree(), "spread": spread}, notes, brief=brief)


def from_files(store: Store, files: list[File], options: ScenariosForm) -> Outcome:
    interest = CurveInterest(curve_id=options.curve_id, column=options.column) if options.curve_id else None
    curve, extract = _curve(store, options.basis_id, interest, ""), read_scenarios(files, options)
    read, name, warnings = extract.items[0], files[0].name, extract.warnings
    if options.antithetic and read.count % 2:
        raise InputError(f"Antithetic scenarios come in pairs, but there are {read.count:,}.", "/antithetic")
    day = options.valuation_date or read.date or (curve.date if curve else None)
    read = replace(read, real_world=options.real_world, antithetic=options.antithetic, date=day)
    if curve and not read.has_interest:
        deflators = np.repeat(curve.log_discounts(read.knots)[:, None], read.count, axis=1)
        read = replace(read, has_interest=True, log_deflators=deflators)
        warnings.append(Note("The file has no interest, so every scenario takes the curve's."))
    result, outcome = _outcome(read, yearly_months(read.months, read.knots), curve, extract.detected)
    if not options.real_world:
        warnings += _judged(result, name, bool(curve))
    return replace(outcome, warnings=warnings + outcome.warnings)


def _judged(result: ScenariosResult, file: str, has_curve: bool) -> list[str]:
    """Refuses a set that is not shown to be risk-neutral."""
    declare = "If the set is real-world, set `real_world`."
    if not result.has_interest:
        lack = "It has no deflator, cash index or short rate, so it cannot be tested for being a martingale."
        raise file_error(file, f"{lack} Add one, or name the curve that its funds earn in `basis_id`. {declare}")
    warnings: list[str] = [] if has_curve else [Note("No `basis_id` or `curve_id` is given to test the deflators by.")]
    if test := result.martingale:
        if not test.passed:
            read_as = f"It was read so: {result.detected[0]['series']}."
            raise file_error(file, f"The set is not a martingale. {test.worst} {declare} {read_as}")
        if test.detectable_return > _WEAK_TEST:
            warnings.append(
                f"With {result.count:,} scenarios, the martingale test would miss an excess return of up to "
                f"{test.detectable_return:.1%} a year. {declare}"
            )
    return warnings


def _correlation(funds: dict[str, ScenarioFund]) -> Floats:
    if "interest" in funds:
        raise InputError("`interest` names the short rate in `correlations`. Call the fund something else.", "/funds")
    names = ["interest", *funds]
    matrix = np.where(np.eye(len(names)), 1, np.nan)
    for row, (name, fund) in enumerate(funds.items(), 1):
        for other, value in fund.correlations.items():
            pointer = f"/funds/{escaped(name)}/correlations/{escaped(other)}"
            if other not in names:
                raise InputError(f"{other} is not one of: {listed(names, 30)}.", pointer)
            if abs((stated := matrix[row, column := names.index(other)]) - value) > 0:
                raise InputError(f"The correlation of {name} with {other} is already {stated:g}.", pointer)
            matrix[row, column] = matrix[column, row] = value
    return np.nan_to_num(matrix)


def from_json(store: Store, body: ScenariosJson) -> Outcome:
    if (curve := _curve(store, body.basis_id, body.interest, "/interest")) is None:
        raise InputError("Give a `basis_id`, or `interest`.", "/basis_id")
    if body.basis_id and body.valuation_date not in (None, curve.date):
        raise InputError(f"The basis is dated {curve.date}. Leave this out.", "/valuation_date")
    if body.interest_volatility and body.reversion is None:
        raise InputError("Give the short rate's `reversion` too, such as 0.05, or 0 for none.", "/reversion")
    if body.count * body.years * (len(body.funds) + 1) > _MOST_VALUES:
        raise InputError(f"Scenarios × years × (funds + 1) may be {_MOST_VALUES:,} at most. Ask for fewer.", "/count")
    scenarios = HullWhiteScenarios.fitted(
        curve.log_discounts(np.arange(12 * body.years + 1)),
        {name: fund.volatility for name, fund in body.funds.items()},
        body.count,
        volatility=body.interest_volatility,
        reversion=body.reversion or 0.0,
        correlation=_correlation(body.funds),
        seed=body.seed,
        antithetic=body.antithetic,
        date=body.valuation_date or curve.date,
    )
    result, outcome = _outcome(scenarios, yearly_months(scenarios.months), curve, [])
    if result.martingale and not result.martingale.passed:
        outcome.warnings.append(f"By chance this sample fails the test. {result.martingale.worst} Try another `seed`.")
    return replace(outcome, request=body)


def load_scenarios(store: Store, scenarios_id: str, pointer: str = "/scenarios_id") -> EconomicScenarios:
    return EconomicScenarios.from_tree(store.arrays(SCENARIOS, scenarios_id, pointer)["scenarios"])
