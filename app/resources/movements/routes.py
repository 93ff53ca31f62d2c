"""Routes of movements."""

from app.core.arrays import Json
from app.http.collection import router_for
from app.http.computed import add_computed
from app.resources.movements.charts import CHARTS
from app.resources.movements.figures import figures
from app.resources.movements.frames import frames
from app.resources.movements.schemas import STEP_TITLES
from app.resources.movements.service import MOVEMENT, MOVING
from app.resources.presentation import Presentation
from app.resources.resource import Resource, computed_example

_A_NEW_BASIS: Json = {"from_id": "example-valuation-on-basis", "to_id": "example-valuation-restated"}

router = router_for(MOVEMENT)
add_computed(router, MOVING, {"The example portfolio under other assumptions": _A_NEW_BASIS})

_STEPS = {"opening": "Opening value"} | {str(name): title for name, title in STEP_TITLES.items()}
_SHOWN = Presentation(MOVEMENT, figures, frames=frames, cell_titles={"name": _STEPS}, charts=CHARTS)
RESOURCE = Resource(router, MOVING, {MOVEMENT.example_id: computed_example(MOVING, _A_NEW_BASIS)}, presentation=_SHOWN)
