"""Solvency II's life underwriting module and risk margin.

Source: Delegated Regulation (EU) 2015/35, articles 37 to 39, 136 to 143 and 204, as amended by (EU) 2026/269.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.portfolios.interest_shocks import Rules
from app.core.portfolios.stresses import Stress, stressed
from app.core.portfolios.valuation import Portfolio
from app.core.reserving.accrual import Accrual
from app.core.reserving.cash_flows.pricing import Outputs, padded
from app.core.reserving.policies.streams import COMMISSION, EXPENSES, LEGS, SIGNS
from app.core.runner import Runner

RISKS = ("mortality", "longevity", "disability", "expense", "revision", "lapse", "catastrophe")
LAPSE_RISKS = ("lapse_up", "lapse_down", "mass_lapse")
# Article 136, in the order of `RISKS`.
_CORRELATION = np.array(
    [
        [1, -0.25, 0.25, 0.25, 0, 0, 0.25],
        [-0.25, 1, 0, 0.25, 0.25, 0.25, 0],
        [0.25, 0, 1, 0.5, 0, 0, 0.25],
        [0.25, 0.25, 0.5, 1, 0.5, 0.5, 0.25],
        [0, 0.25, 0, 0.5, 1, 0, 0],
        [0, 0.25, 0, 0.5, 0, 1, 0.25],
        [0.25, 0, 0.25, 0.25, 0, 0.25, 1],
    ]
)
# Articles 141, 140 and 143.
_REVISION, _EXPENSES, _EXPENSE_GROWTH, _CATASTROPHE = 0.03, 0.1, 0.01, 0.0015
# Articles 137, 138 and 143: the multiple of each q, and what is added to it for a year.
MORTALITY_SHOCKS = {"mortality": (1.15, 0.0), "longevity": (0.8, 0.0), "catastrophe": (1.0, _CATASTROPHE)}
# Article 204: shares of the basic capital, the best estimate and the year's earned premiums.
_OF_CAPITAL, _OF_PROVISIONS, _OF_PREMIUMS = 0.3, 0.0045, 0.04
# The share of a catastrophe that is valued, and then scaled up, in the years after the first.
_SMALL = 1e-3


@dataclass(frozen=True)
class MarginRules:
    cost_of_capital: float
    decay: float
    floor: float


MARGIN_RULES: dict[Rules, MarginRules] = {
    "until_2027_01_29": MarginRules(0.06, 1.0, 1.0),
    "from_2027_01_30": MarginRules(0.0475, 0.96, 0.5),
}


def rules_on(day: date) -> Rules:
    return "from_2027_01_30" if day >= date(2027, 1, 30) else "until_2027_01_29"


def combined(losses: dict[str, Floats]) -> Floats:
    """√(Σ ρᵢⱼ Lᵢ Lⱼ) over the seven risks, for each year."""
    parts = np.array([losses[risk] for risk in RISKS])
    return np.sqrt(np.einsum("i...,ij,j...->...", parts, _CORRELATION, parts))


def risk_margin(capital: Floats, interest: Accrual, rules: MarginRules) -> float:
    """CoC · Σ max(λᵗ, floor) · SCR(t) / (1 + r(t + 1))ᵗ⁺¹."""
    years = np.arange(len(capital))
    weights = np.maximum(rules.decay**years, rules.floor) * np.exp(-interest.at(years + 1.0))
    return float(rules.cost_of_capital * weights @ capital)


def operational_risk(capital: Floats, best_estimate: Floats, premiums: Floats) -> Floats:
    """min(30% of the capital, max(0.45% of the best estimate, 4% of a year's premiums)), for each year."""
    return np.minimum(_OF_CAPITAL * capital, np.maximum(_OF_PROVISIONS * best_estimate, _OF_PREMIUMS * premiums))


def _shocks(base: Portfolio) -> dict[str, Portfolio]:
    """Those that can touch this book, in an order in which each keeps most of the work of the one before."""

    def shock(fall: float = 1.0, more: dict[str, float] | None = None, **changes: float) -> Portfolio:
        same = {"same_lapses": "lapses" not in changes} | (more or {})
        return stressed(base, Stress(name="shock", **changes), fall, **same)

    shocks = {}
    if any(each.expenses for each in base.assumptions):
        shocks["expense"] = shock(expenses=1 + _EXPENSES, expense_growth=_EXPENSE_GROWTH, more={"same_counts": True})
    if base.book.revisable.any():
        shocks["revision"] = shock(more={"revision": 1 + _REVISION, "same_counts": True})
    deaths = {"only_deaths": 1.0}
    shocks["mortality"] = shock(mortality=MORTALITY_SHOCKS["mortality"][0], more=deaths)
    shocks["longevity"] = shock(mortality=MORTALITY_SHOCKS["longevity"][0])
    shocks["catastrophe"] = shock(catastrophe=_CATASTROPHE, more=deaths)
    # It is a small one, scaled up, so that the later years' do not change the reserve that this year's releases.
    shocks["lasting_catastrophe"] = shock(catastrophe=_CATASTROPHE * _SMALL, more=deaths | {"added_years": np.inf})
    if base.book.is_a("disability").any():
        shocks["disability"] = shock(incidence=1.25, recovery=0.8, more={"first_year_incidence": 1.35})
    if any(each.lapses for each in base.assumptions):
        lapses = {"only_lapses": 1.0}
        shocks |= {"lapse_up": shock(lapses=1.5, more=lapses), "lapse_down": shock(0.2, lapses=0.5, more=lapses)}
    return shocks


def projected_losses(
    portfolio: Portfolio, mass_lapse: float, runner: Runner, keys: Ints | None = None
) -> tuple[dict[str, Floats], Floats]:
    """Each shock's loss [key, side, year] in each whole year, and the best estimate [key, year] then.

    They are in that year's money, and on the central mortality. `keys` puts each policy in a group. A loss counts only
    for the policies that suffer it. At time 0 it is exact. In a later year it is that of the policies expected to be in
    force then, if the shock comes then.
    """
    central = portfolio.on_central_path()
    shocks, years = _shocks(central), np.arange(portfolio.years)
    pricing = central.pricing_under(list(shocks.values()))
    shape = 1 if keys is None else int(keys.max()) + 1, portfolio.sides, 1 + len(shocks) + len(LEGS), padded(len(years))

    def work(part: slice) -> dict[str, Floats]:
        (records, attached), out = (
            portfolio.block(part),
            Outputs(np.zeros((0, 0, portfolio.leg_count)), losses=np.zeros(shape)),
        )
        pricing.add(records, out, keys=None if keys is None else keys[part], attached=attached)
        return {"losses": out.losses[..., : len(years)]}

    found = np.moveaxis(portfolio.in_blocks(work, runner)["losses"], 2, 0)
    grown = np.exp(portfolio.interest.each[0].at(years + 0.0))
    ahead = np.cumsum(found[-len(LEGS) :, :, :1, ::-1], axis=-1)[..., ::-1] * grown
    losses: dict[str, Floats] = {name: np.zeros(found.shape[1:]) for name in (*RISKS, *LAPSE_RISKS)}
    losses |= dict(zip(["mass_lapse", *shocks], found * grown, strict=False))
    losses["mass_lapse"] *= mass_lapse
    losses["catastrophe"][..., 1:] = losses.pop("lasting_catastrophe")[..., 1:] / _SMALL
    # The extra inflation begins in the year of the shock. Commission takes the rise but not the inflation, by EIOPA's
    # answers to questions 1995 and 2188.
    growth = min((each.expenses.growth for each in portfolio.assumptions if each.expenses), default=0.0)
    shocked = (ahead[EXPENSES] + losses["expense"]) * ((1 + growth) / (1 + growth + _EXPENSE_GROWTH)) ** years
    losses["expense"] = np.maximum(shocked - ahead[EXPENSES] + _EXPENSES * ahead[COMMISSION], 0)
    losses["lapse"] = np.max([losses[name] for name in LAPSE_RISKS], axis=0)
    return losses, np.einsum("l,lky->ky", SIGNS, ahead[:, :, 0])
