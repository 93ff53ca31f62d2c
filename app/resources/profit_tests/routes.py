"""Routes of profit tests."""

from app.core.arrays import Json
from app.http.collection import router_for
from app.http.computed import add_computed
from app.resources.presentation import Presentation
from app.resources.profit_tests.assumptions import assumptions
from app.resources.profit_tests.charts import CHARTS
from app.resources.profit_tests.figures import figures
from app.resources.profit_tests.frames import frames
from app.resources.profit_tests.service import PROFIT_TEST, PROFIT_TESTING
from app.resources.resource import Resource, computed_example

_BASES: Json = {
    "basis_id": "example-basis",
    "statutory": {"basis_id": "example-basis", "method": "net_premium"},
    "discount_rate": 0.08,
}
_TERM: Json = {"type": "term", "age": 45, "sex": "male", "term": 20, "death_benefit": 200_000, "premium": "solve"}
_SOLVED: Json = _BASES | {
    "contract": _TERM,
    "target": {"margin": 0.05},
    "stresses": [{"name": "Mortality up a tenth", "mortality": 1.1}],
}
_EXAMPLES = {
    "The premium of a term policy for a margin of 5%": _SOLVED,
    "A rate table, with a mix of business": _SOLVED
    | {"grid": {"age": [30, 40, 50, 60], "sex": ["female", "male"]}, "mix": {"age": [2, 4, 3, 1]}},
    "The income that 100,000 buys, after the cost of capital": _BASES
    | {
        "contract": {"type": "annuity", "age": 65, "sex": "female", "premium": 100_000, "amount": "solve"},
        "target": {"npv": 2000},
        "capital": {"multiple": 1.5},
    },
}

router = router_for(PROFIT_TEST)
add_computed(router, PROFIT_TESTING, _EXAMPLES)

_SHOWN = Presentation(
    PROFIT_TEST,
    figures,
    frames=frames,
    table_titles={
        "sources": "Where each period's profit comes from",
        "cell_profits": "Profit vector and signature of each cell",
        "cell_stresses": "Each cell under each stress",
        "distribution": "Histogram of the net present value",
    },
    charts=CHARTS,
    assumptions=assumptions,
)
RESOURCE = Resource(
    router, PROFIT_TESTING, {PROFIT_TEST.example_id: computed_example(PROFIT_TESTING, _SOLVED)}, presentation=_SHOWN
)
