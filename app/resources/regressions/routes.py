"""Routes of regressions."""

import math
from typing import Annotated

from fastapi import Request, Response

from app.core.arrays import Json
from app.http.collection import id_of, router_for
from app.http.computed import add_computed, body_with
from app.http.context import CallerStore, json_response
from app.http.limits import BodyLimit
from app.http.side_processes import in_side_process
from app.problems import NeedsSideProcess
from app.resources.experience.service import EXPERIENCE
from app.resources.presentation import Presentation
from app.resources.regressions.figures import figures
from app.resources.regressions.predictions import predict
from app.resources.regressions.schemas import PredictionRequest, Predictions
from app.resources.regressions.service import REGRESSING, REGRESSION
from app.resources.resource import Resource, computed_example

_MADE_UP: Json = {
    "name": "GLM of a made-up life office",
    "experience_id": EXPERIENCE.example_id,
    "covariates": [
        {"type": "numeric", "column": "age", "centre": 70},
        {"type": "category", "column": "sex"},
        {"type": "category", "column": "smoker"},
        {"type": "category", "column": "policy_size", "reference": "medium"},
    ],
    "interactions": [["age", "smoker"]],
    "model": {"type": "glm"},
}
_ONE_LIFE: Json = {"rows": [{"age": 67, "sex": "female", "smoker": "no", "policy_size": "large", "exposure": 1000}]}

router = router_for(REGRESSION)
add_computed(router, REGRESSING, {"GLM of a made-up life office": _MADE_UP})


@router.post("/{id}/predictions", response_model=Predictions)
@BodyLimit(math.inf)
def create_predictions(
    request: Request,
    store: CallerStore,
    id: Annotated[str, id_of(REGRESSION)],
    body: Annotated[PredictionRequest, body_with({"A woman of 67": _ONE_LIFE})],
) -> Response:
    """Rates for new rows, answered at once and not stored."""
    if body.experience_id is not None and not in_side_process(request):
        raise NeedsSideProcess
    return json_response(predict(store, id, body).model_dump_json())


_SHOWN = Presentation(REGRESSION, figures, table_titles={"glm_coefficients": "Coefficients of the GLM"})
RESOURCE = Resource(
    router, REGRESSING, {REGRESSION.example_id: computed_example(REGRESSING, _MADE_UP)}, presentation=_SHOWN
)
