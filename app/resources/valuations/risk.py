"""The distribution of a book's value over its run-off: by mortality, by single lives and by interest."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from app.core.arrays import Floats, in_turn
from app.core.errors import InputError
from app.core.options import level_key
from app.core.portfolios.individual import deviations
from app.core.portfolios.run_off import LatticeBook
from app.core.portfolios.treaties import GROSS_SIGNS, by_kind
from app.core.portfolios.valuation import Flows, Portfolio
from app.core.reserving.policies.streams import TREATY_LEGS
from app.core.runner import Runner
from app.resources.reserves.service import distribution_of
from app.resources.valuations.assembly import Assembled
from app.resources.valuations.capital import tail_mean
from app.resources.valuations.ceded import Ceded
from app.resources.valuations.hedging import Hedged, hedged
from app.resources.valuations.markets import moves_interest, yearly_deflators
from app.resources.valuations.reporting import PER_YEAR, by_year
from app.resources.valuations.schemas import RunOff

NOT_FINITE = "The value is not finite: check the interest and the mortality."


@dataclass(frozen=True)
class Risk:
    """`totals` is [side, path], where any second side is net. `shares` is by side too.

    `central` is the gross value on the central mortality, and `standard_error` that of the expected one.
    """

    totals: Floats
    uncertainty: list[str]
    shares: list[dict[str, float]] | None
    central: float
    standard_error: float
    on_lattice: LatticeBook | None
    hedged: Hedged

    @property
    def by_scenario(self) -> dict[str, Floats]:
        """The gross and any net value on each path, and each index hedge's by its place among the treaties."""
        if not self.uncertainty:
            return {}
        hedges = {str(at): each[1] for at, each in self.hedged.values.items() if self.hedged.positions[at].leg}
        return dict(zip(("gross", "net"), self.totals, strict=False)) | hedges

    def distribution(self, side: int, value: float, levels: list[float]) -> RunOff | None:
        if not self.uncertainty:
            return None
        if not np.abs(totals := self.totals[side]).max() < 1e100:
            raise InputError(NOT_FINITE)
        spread = distribution_of(totals, levels)
        return RunOff(
            **dict(spread),
            value_at_risk={level: quantile - value for level, quantile in spread.quantiles.items()},
            expected_shortfall={level_key(level): tail_mean(totals, level) - value for level in levels},
            uncertainty=list(dict.fromkeys(self.uncertainty)),
            shares=self.shares and self.shares[side],
        )

    @property
    def hedge_effectiveness(self) -> float | None:
        gross = self.totals[0].var() if self.uncertainty else 0.0
        return float(1 - self.totals[-1].var() / gross) if gross > 0 else None


def _by_interest_alone(portfolio: Portfolio, ceded: Ceded | None, runner: Runner) -> Floats:
    """[side, scenario]: the change in value if each month's expected payments take that month's deflator."""
    flows = portfolio.flows(12, runner, kinds=ceded.cessions.kinds if ceded else None, worth_by_period=True)
    worth = flows.worth.sum(axis=0)[None]
    if ceded is not None:
        worth = np.vstack([worth, worth - replace(ceded, flows=flows, per_year=12).worth.sum(axis=0)])
    months = np.minimum(np.arange(worth.shape[1]), portfolio.market.months)
    return worth @ (portfolio.market.relative[0][months] - 1)


def risk_of(
    case: Assembled,
    portfolio: Portfolio,
    flows: Flows,
    ceded: Ceded | None,
    agreed: Mapping[int, tuple[Floats, Floats]],
    runner: Runner,
) -> Risk:
    """`ceded` holds what goes by policy, and `agreed` the fixed payments that were set earlier."""
    request, book, per_year = case.request, portfolio.book, PER_YEAR[case.request.cash_flows]
    # What each leg of a policy of each kind adds to each side, without the swaps' fixed payments.
    signs = (
        np.array([[GROSS_SIGNS]]) if ceded is None else np.array([[GROSS_SIGNS, kept] for kept in ceded.cessions.kept])
    )
    kinds, legs = np.zeros(len(book), int) if ceded is None else ceded.cessions.kinds, flows.all_legs[:, -1]
    central = np.column_stack([by_kind(legs, each[:, : legs.shape[1]], kinds) for each in signs.swapaxes(0, 1)])
    worth, fixed = by_year(flows.worth.sum(axis=0), per_year)[None], np.zeros((portfolio.sides, portfolio.years))
    if ceded is not None:
        worth, fixed[1] = np.vstack([worth, worth - by_year(ceded.worth.sum(axis=0), per_year)]), ceded.fixed
    deflators = yearly_deflators(portfolio.market, portfolio.years + 1) if moves_interest(case.economy, book) else None
    wanted = request.individual_risk or deflators is not None
    totals = np.repeat(worth.sum(axis=1)[:, None], request.paths * wanted, axis=1)
    standard_error, uncertainty, on_lattice, shares = 0.0, list[str](), None, None
    together: Floats = np.zeros(1)
    if case.groups.drivers:
        on_lattice = LatticeBook(case.lattice, case.scenarios, np.asarray(flows.weights))
        with runner.part(0.0, 0.5):
            totals, pairs, together = replace(on_lattice, scenarios=case.hedged_scenarios).simulate(
                request.paths, request.seed, runner, deflators
            )
        totals += fixed.sum(axis=1)[:, None]
        # The value is the mean over the basis's paths, which may be more or fewer than these.
        standard_error = (
            pairs.std(ddof=1) / sqrt(portfolio.tables.paths / 2) if len(pairs) > 1 else float(np.ptp(totals[0]))
        )
        for each in (each.mortality for each in case.scenarios.cohorts.values()):
            uncertainty += each.projection.forecaster.uncertainty if each.projection else ["process"]
    by_interest: Floats = np.zeros(totals.shape)
    alone: Floats = np.zeros(totals.shape)
    if deflators is not None:
        with runner.part(0.5, 0.55):
            alone = in_turn(_by_interest_alone(portfolio, ceded, runner), np.arange(request.paths))
        by_interest = alone + together
    with runner.part(0.55, 0.6):
        hedges = hedged(case, agreed, portfolio.interest.each[0], totals[-1], deflators, runner)
    for on_curve, deflated, by_interest_alone in hedges.values.values():
        totals[1] -= on_curve
        by_interest[1] -= deflated - on_curve
        alone[1] -= by_interest_alone
    if request.individual_risk:
        with runner.part(0.6, 1.0):
            mortality, seed = case.groups.mortality, request.seed
            chance = deviations(
                portfolio,
                mortality,
                lambda row: signs[kinds[row], :, :TREATY_LEGS],
                central,
                request.paths,
                seed,
                runner,
            )
        # Where every payment goes one way, chance scales with the scenario, and so cannot turn the value negative.
        one_way = central[:, 0].sum() > 0 and not book.premium.any()
        totals = totals + chance * (totals[0] / central[:, 0].sum() if one_way else 1)
        uncertainty.append("individual_lives")
    if deflators is not None:
        variances = np.array([alone.var(axis=1), totals.var(axis=1)]).T
        shares = [dict(zip(("interest", "longevity"), each / (each.sum() or 1), strict=True)) for each in variances]
        uncertainty.append("interest")
    return Risk(
        totals + by_interest, uncertainty, shares, float(central[:, 0].sum()), standard_error, on_lattice, hedges
    )
