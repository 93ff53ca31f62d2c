"""Routes of calibrations."""

from app.http.collection import router_for
from app.http.computed import add_computed
from app.resources.calibrations.figures import figures
from app.resources.calibrations.service import CALIBRATING, CALIBRATION
from app.resources.presentation import Presentation
from app.resources.resource import Resource, computed_example

_BORN_1920 = {"dataset_id": "example-dataset", "population": "male", "cohort": 1920, "ages": [30, 99]}

router = router_for(CALIBRATION)
add_computed(router, CALIBRATING, {"US men born in 1920": _BORN_1920})

_SHOWN = Presentation(CALIBRATION, figures, table_titles={"values": "Rates by age"})
RESOURCE = Resource(
    router, CALIBRATING, {CALIBRATION.example_id: computed_example(CALIBRATING, _BORN_1920)}, presentation=_SHOWN
)
