"""Valuing one contract, as a stored reserve or as a quote."""

import numpy as np

from app.core.arrays import Floats
from app.core.options import level_key
from app.core.reserving.engines.monte_carlo import MonteCarloEngine
from app.core.reserving.fuzzy_band import value_band
from app.core.reserving.methods import ExpectedSurvival, MonteCarlo
from app.core.reserving.surface import ReserveSurface
from app.core.reserving.valuation import value_contract
from app.core.runner import Runner
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.problems import InvalidRequest
from app.resources.bases.resolving import resolve, with_every_cohort
from app.resources.quotes.expected import FIGURES, TERMS, quote_on, terms_of
from app.resources.reserves.case import Case, check, check_projected, why_only_projected
from app.resources.reserves.fields import HeadlineFields
from app.resources.reserves.label import label
from app.resources.reserves.projected import placed_alone, projected_reserve
from app.resources.reserves.schemas import CashFlows, Distribution, FilledReserveRequest, ReserveRequest, ReserveResult

RESERVE = Kind("reserve", "reserves", label)

_HISTOGRAM_BINS = 60
# The surface, its sensitivities, the variance and the cash flows each cost about one more solution.
_DETAIL_COST = 8


def distribution_of(samples: Floats, levels: list[float]) -> Distribution:
    low, high = float(samples.min()), float(samples.max())
    margin = 1e-9 * max(abs(low), abs(high), 1.0)
    counts, edges = np.histogram(samples, _HISTOGRAM_BINS, (low - margin, high + margin))
    quantiles = dict(zip(map(level_key, levels), np.quantile(samples, levels).tolist(), strict=True))
    return Distribution(sd=samples.std(ddof=1), quantiles=quantiles, bin_edges=edges.tolist(), counts=counts.tolist())


def headline(case: Case, runner: Runner) -> HeadlineFields:
    valuation = value_contract(case.engine, case.filled.contract.premium, case.left_out(runner), runner)
    estimate, levels = (
        valuation.estimate,
        (case.method if isinstance(case.method, MonteCarlo) else MonteCarlo()).quantiles,
    )
    bands = {}
    for alpha in case.filled.alpha_cuts or []:
        lower, upper = value_band(case.policy, case.basis, valuation.premium, alpha, runner)
        bands[level_key(alpha)] = {"lower": lower, "upper": upper}
    return {
        "value": estimate.value,
        "premium": valuation.premium,
        "net_premium": valuation.net_premium,
        "premium_error_estimate": valuation.premium_error,
        **dict(zip(TERMS, terms_of(case.filled.contract, valuation.premium, None), strict=True)),  # type: ignore[typeddict-item]
        "method": case.method.type,
        "error_estimate": estimate.error,
        "standard_error": estimate.standard_error,
        "distribution": None if estimate.samples is None else distribution_of(estimate.samples, levels),
        "settings": case.engine.settings,
        "correlation": None if case.correlation is None else case.correlation.tolist(),
        "fuzzy_band": bands or None,
        "valuation_date": str(case.prepared.day) if case.prepared.day else None,
    }


def _plan(store: Store, request: ReserveRequest) -> Plan[ReserveRequest]:
    if has := why_only_projected(basis := resolve(store, request), request.contract):
        check_projected(basis, request, has)
        placing, contract, book = placed_alone(store, basis, request)
        # A stored request states every field, so it must hold what it takes from the basis.
        request = request.model_copy(update={"contract": contract.assuming(placing.assumptions[book.code])})
        return Plan(request, 0.1 + (basis.groups.seconds + basis.random if basis.groups else 0), 300)
    case = check(store, request)
    repeats = 1 if isinstance(case.engine, MonteCarloEngine) else _DETAIL_COST
    return Plan(case.accepted, case.groups.seconds + repeats * case.engine.seconds, 300 + case.engine.megabytes)


def _run(store: Store, request: ReserveRequest, runner: Runner) -> Outcome:
    if why_only_projected(basis := resolve(store, request), request.contract):
        return projected_reserve(store, basis, request, runner)
    case = check(store, request)
    with runner.part(0.0, 0.1):
        case.groups.prepare(runner)
    split, case.engine.detailed = 0.8 if isinstance(case.engine, MonteCarloEngine) else 0.2, True
    with runner.part(0.1, split):
        fields = headline(case, runner)
    with runner.part(split, 1.0):
        details = case.engine.details(fields["premium"], runner)
    if isinstance(case.method, ExpectedSurvival):
        quote = quote_on(with_every_cohort(store, case.prepared, runner), case.filled.contract, request.accept)
        fields |= {name: quote[name] for name in (*FIGURES, "standard_error")}  # type: ignore[literal-required,typeddict-item]
    states, (benefits, expenses, premiums) = case.policy.states, details.cash_flows.T

    def by_state(values: Floats) -> dict[str, list[float]]:
        return dict(zip(states, values.T.tolist(), strict=True))

    result = ReserveResult(
        **fields,
        variance=details.variance,
        states=states,
        times=list(range(len(details.probabilities))),
        reserves=None if details.reserves is None else by_state(details.reserves),
        probabilities=by_state(details.probabilities),
        cash_flows=CashFlows(
            benefits=benefits.tolist(),
            expenses=expenses.tolist(),
            premiums=premiums.tolist(),
            net=(benefits + expenses - premiums).tolist(),
        ),
        surface_axes=None if details.surface is None else [axis["name"] or "factor" for axis in details.surface.axes],
        surface=details.surface_method,
    )
    arrays = {} if details.surface is None else {"surface": vars(details.surface)}
    return Outcome(result, arrays, case.warnings, request.contract.type, request=case.filled)


RESERVING = Computation(RESERVE, ReserveRequest, ReserveResult, _plan, _run, FilledReserveRequest)


def load_surface(store: Store, reserve_id: str) -> ReserveSurface:
    if "surface" not in (arrays := store.arrays(RESERVE, reserve_id)):
        raise InvalidRequest(
            "This reserve has no surface. One from simulated paths needs random mortality, 100 paths or more, "
            "and no more than 30,000 steps times states. A spouse, an account with charges or premiums, and a solved "
            "benefit have none. Value any other by ode or pde to get one."
        )
    return ReserveSurface(**arrays["surface"])
