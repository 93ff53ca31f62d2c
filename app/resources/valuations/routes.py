"""Routes of valuations."""

from typing import Annotated

import numpy as np
from fastapi import Path, Query

from app.core.arrays import Json
from app.http.collection import id_of, router_for
from app.http.computed import add_computed
from app.http.context import CallerStore
from app.http.side_processes import HEAVY
from app.resources.portfolios.service import PORTFOLIO, load_portfolio
from app.resources.presentation import Presentation
from app.resources.resource import Resource, computed_example
from app.resources.valuations.assumptions import assumptions
from app.resources.valuations.by_policy import policy_columns
from app.resources.valuations.charts import CHARTS
from app.resources.valuations.figures import figures
from app.resources.valuations.frames import frames
from app.resources.valuations.kind import VALUATION
from app.resources.valuations.reporting import present_values
from app.resources.valuations.schemas import Periods, PolicyTrace, PolicyValue, PolicyValuePage
from app.resources.valuations.service import VALUING
from app.resources.valuations.trace import trace

_ON_FITS: Json = {
    "portfolio_id": PORTFOLIO.example_id,
    "mortality": {
        "female": {"type": "fit", "fit_id": "example-fit"},
        "male": {"type": "fit", "fit_id": "example-fit-male"},
    },
    "interest": {"type": "annual", "rate": 0.03},
    "valuation_date": "2020-01-01",
    "paths": 2000,
}
_ON_A_BASIS: Json = {"portfolio_id": PORTFOLIO.example_id, "basis_id": "example-basis"}
_RESTATED: Json = {
    "portfolio_id": PORTFOLIO.example_id,
    "valuation_date": "2026-01-01",
    "mortality": {sex: {"type": "table", "table_id": "example-table", "column": sex} for sex in ("female", "male")},
    "interest": {"type": "annual", "rate": 0.02},
}
_DEAL: Json = {
    "buy_in": {"expense_loading": 0.015},
    "treaties": [{"type": "longevity_swap", "share": 0.8, "fee": "solve"}],
}
_HEDGES = [
    {"type": "q_forward", "group": "female", "age": 80, "year": 2034, "amount": "solve", "fee": 0.02},
    {"type": "index_swap", "group": "male", "age": 65, "term": 30, "amount": "solve", "fee": 0.02},
]
_EXAMPLES = {
    "The example portfolio on a fit for each sex": _ON_FITS,
    "A year-end on a stored basis": _ON_A_BASIS
    | {
        "capital": {"methods": ["standard"]},
        "by": ["type"],
        "stresses": [{"name": "Rates down a point", "interest": -0.01}],
    },
    "With individual risk, and capital in three ways": _ON_FITS
    | {"individual_risk": True, "capital": {"methods": ["standard", "surface", "recalibration"], "refits": 400}},
    "A buy-in's price, and the fee at which a longevity swap pays for itself": _ON_FITS | _DEAL,
    "The best amounts of two hedges on an index": _ON_FITS | {"individual_risk": True, "treaties": _HEDGES},
    "A quota share, and a statutory reserve": _ON_A_BASIS
    | {
        "treaties": [{"type": "quota_share", "share": 0.3, "allowance": 0.05}],
        "statutory": {"basis_id": "example-basis", "method": "gross_premium"},
    },
}

router = router_for(VALUATION)
add_computed(router, VALUING, _EXAMPLES, body_megabytes=32, approvable=True)


@router.get("/{id}/policies", dependencies=[HEAVY])
def list_policy_values(
    store: CallerStore,
    id: Annotated[str, id_of(VALUATION)],
    limit: Annotated[int, Query(ge=1, le=100_000)] = 1000,
    cursor: Annotated[str | None, Query(pattern=r"^[0-9]{1,12}$", description="The last page's `next_cursor`.")] = None,
) -> PolicyValuePage:
    """Each policy's value, in the order of the file."""
    store.paging = True
    arrays = store.columns(VALUATION, id)
    values = arrays["values"]
    stored = load_portfolio(store, store.brief(VALUATION, id)["request"]["portfolio_id"])
    part = slice(int(cursor or 0), int(cursor or 0) + limit)
    legs = [None if np.isnan(each[0]) else present_values(each) for each in arrays["legs"][part]]
    rows = zip(stored.labels(part), stored.rows[part].tolist(), values[part].tolist(), legs, strict=True)
    more = {name: iter(each.tolist()) for name, each in policy_columns(arrays, part).items()}
    items = [
        PolicyValue(
            id=label, row=row, value=value, present_values=each, **{name: next(own) for name, own in more.items()}
        )
        for label, row, value, each in rows
    ]
    return PolicyValuePage(items=items, next_cursor=str(part.stop) if part.stop < len(values) else None)


@router.get("/{id}/policies/{policy:path}", dependencies=[HEAVY])
def trace_policy(
    store: CallerStore,
    id: Annotated[str, id_of(VALUATION)],
    policy: Annotated[
        str,
        Path(
            max_length=200,
            description="Its id, or its row if the file has no ids.",
            openapi_examples={"example": {"value": "A"}},
        ),
    ],
    periods: Annotated[Periods | None, Query(description="By default those of the valuation's cash flows.")] = None,
) -> PolicyTrace:
    """One policy's counts, cash flows and reserve, period by period."""
    return trace(store, id, policy, periods)


_STORED = {"": _ON_FITS, "-on-basis": _ON_A_BASIS, "-restated": _RESTATED}
_SHOWN = Presentation(
    VALUATION,
    figures,
    frames=frames,
    table_titles={
        "cash_flows": "Yearly cash flows",
        "distribution": "Histogram of the value",
        "group_cash_flows": "Yearly cash flows by group",
        "group_monthly_cash_flows": "Monthly cash flows by group",
        "projected_capital": "Capital in each future year",
        "statutory_reserves": "Statutory reserve by year",
        "group_statutory_reserves": "Statutory reserve by group",
        "treaty_cash_flows": "Yearly cash flows by treaty",
        "ceded_cash_flows": "Ceded yearly cash flows",
        "net_cash_flows": "Net yearly cash flows",
        "net_distribution": "Histogram of the net value",
        "net_projected_capital": "Net capital in each future year",
        "scenarios": "Values by scenario",
    },
    charts=CHARTS,
    assumptions=assumptions,
)
RESOURCE = Resource(
    router,
    VALUING,
    {VALUATION.example_id + suffix: computed_example(VALUING, body) for suffix, body in _STORED.items()},
    presentation=_SHOWN,
)
