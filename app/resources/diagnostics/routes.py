"""Routes of diagnostics."""

from app.http.collection import router_for
from app.http.computed import add_computed
from app.resources.datasets.service import DATASET
from app.resources.diagnostics.assumptions import assumptions
from app.resources.diagnostics.charts import CHARTS
from app.resources.diagnostics.figures import figures
from app.resources.diagnostics.service import DIAGNOSING, DIAGNOSTIC
from app.resources.presentation import Presentation
from app.resources.resource import Resource, computed_example

_US_WOMEN = {
    "name": "Long memory, US women",
    "dataset_id": DATASET.example_id,
    "population": "female",
    "ages": [60, 69],
    "years": [1950, 2019],
    "test": {"type": "long_memory", "simulations": 200},
}
_US_MEN = {
    "name": "Switching points, US men",
    "dataset_id": DATASET.example_id,
    "population": "male",
    "ages": [40, 89],
    "years": [1950, 2019],
    "test": {"type": "switching_points"},
}

router = router_for(DIAGNOSTIC)
add_computed(
    router, DIAGNOSING, {"Long memory of US women in their sixties": _US_WOMEN, "Switching points of US men": _US_MEN}
)

_SHOWN = Presentation(DIAGNOSTIC, figures, charts=CHARTS, assumptions=assumptions)
RESOURCE = Resource(
    router, DIAGNOSING, {DIAGNOSTIC.example_id: computed_example(DIAGNOSING, _US_WOMEN)}, presentation=_SHOWN
)
