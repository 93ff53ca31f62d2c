"""Bases as requests and answers."""

from datetime import date
from typing import Any

from pydantic import Field

from app.core.options import MAX_PATHS, Name, Seed, in_unit
from app.core.reserving.policies import assumptions
from app.core.reserving.policies.assumptions import (
    Account,
    AnyLapses,
    Claims,
    DisabilityRates,
    Expenses,
    SpouseTerms,
)
from app.http.envelopes import Matrix
from app.jobs.computation import Request, Result
from app.resources.bases.doubts import Accepted
from app.resources.bases.groups import Correlation
from app.resources.bases.interest import AnyInterest, Inflation, KnownInterest
from app.resources.bases.mortality import OneOrByGroup

MOST_GROUPS = 20


class ProductAssumptions(assumptions.ProductAssumptions):
    """Each that is given replaces the basis's own as a whole. Disability rates and a spouse's terms go one by one."""

    mortality: OneOrByGroup | None = None
    interest: KnownInterest | None = None


class BasisRequest(Request):
    """Store a set of assumptions, and prepare its expected survival for quotes and valuations."""

    valuation_date: date | None = None
    """Time 0 is the start of this day. By default today."""
    mortality: OneOrByGroup
    """One for all lives, or one for each group, such as `female` and `male`."""
    interest: AnyInterest
    inflation: Inflation | None = None
    """For indexed incomes: a rate or a curve of break-even inflation, or several by name."""
    expenses: Expenses | None = None
    """`yearly` and `per_claim` are in the money of the valuation date."""
    lapses: AnyLapses | None = None
    claims: Claims | None = None
    disability: DisabilityRates | None = None
    spouse: SpouseTerms | None = None
    account: Account | None = None
    products: dict[Name, ProductAssumptions] = Field({}, max_length=1000)
    """By a policy's `product` code."""
    correlation: Correlation | None = None
    """Between separate fits or diffusions. Only fits have a default: that of their past yearly changes."""
    tolerance: float = Field(1e-4, ge=1e-6, le=0.1, title="Numerical tolerance")
    """Random mortality is simulated until a life annuity's error estimate is this small a share of it."""
    max_paths: int | None = Field(None, ge=100, le=MAX_PATHS, title="Most scenarios")
    """By default as many as take about half a minute."""
    seed: Seed = Field(default=1, title="Random seed", json_schema_extra=in_unit("code"))
    accept: Accepted = Field([])

    @property
    def own_interest(self) -> dict[str, Any]:
        """By product."""
        return {code: each.interest for code, each in self.products.items() if each.interest}

    @property
    def general(self) -> assumptions.ProductAssumptions:
        """What applies where a product does not say."""
        own: dict[str, Any] = {name: getattr(self, name) for name in assumptions.ProductAssumptions.model_fields}
        return assumptions.ProductAssumptions.model_construct(**own)


class BasisResult(Result):
    """A set of assumptions, ready for quotes and valuations."""

    valuation_date: str
    groups: list[str] | None
    """Null where one mortality serves all lives."""
    paths: int
    """The scenarios over which survival was averaged. 0 if mortality is not random."""
    annuity_error: float
    """The largest relative error that this leaves in a life annuity from a whole age of 30 to 75, at 2% interest."""
    correlation: Matrix | None
    """Between the separate fits or diffusions, in the order of the groups."""
