"""Routes of bases."""

from app.core.arrays import Json
from app.http.collection import router_for
from app.http.computed import add_computed
from app.resources.bases.assumptions import assumptions
from app.resources.bases.charts import CHARTS
from app.resources.bases.deriving import DerivingRoute
from app.resources.bases.figures import figures
from app.resources.bases.frames import frames
from app.resources.bases.resolving import BASIS
from app.resources.bases.service import PREPARING
from app.resources.presentation import Presentation
from app.resources.resource import Resource, computed_example

_ON_A_TABLE: Json = {
    "name": "Example basis",
    "valuation_date": "2026-01-01",
    "mortality": {
        sex: {
            "type": "table",
            "table_id": "example-table",
            "column": sex,
            "improvement": {"type": "constant", "rate": 0.01, "base_year": 2019},
        }
        for sex in ("female", "male")
    },
    "interest": {"type": "curve", "curve_id": "example-curve"},
    "expenses": {"initial": 300, "yearly": 60, "frequency": 12, "growth": 0.02},
    "lapses": {"rate": [0.1, 0.08, 0.06, 0.04, 0.02], "frequency": 12},
}
_EXAMPLES = {
    "A fit for each sex, at a year-end": {
        "valuation_date": "2026-12-31",
        "mortality": {
            "female": {"type": "fit", "fit_id": "example-fit"},
            "male": {"type": "fit", "fit_id": "example-fit-male"},
        },
        "interest": {"type": "annual", "rate": 0.03},
    },
    "An improved table, with expenses and lapses": _ON_A_TABLE,
    "That basis, with higher yearly expenses": {"from_id": BASIS.example_id, "expenses": {"yearly": 75}},
}

router = router_for(BASIS, DerivingRoute)
add_computed(router, PREPARING, _EXAMPLES, approvable=True)

_SHOWN = Presentation(
    BASIS,
    figures,
    frames=frames,
    table_titles={"discount": "Spot rates and discount factors", "lives": "Life expectancy and annuity factors by age"},
    charts=CHARTS,
    assumptions=assumptions,
    warnings_are_narrowed=True,
    main_table="summary",
)
RESOURCE = Resource(
    router, PREPARING, {BASIS.example_id: computed_example(PREPARING, _ON_A_TABLE)}, presentation=_SHOWN
)
