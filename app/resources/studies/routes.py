"""Routes of studies."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

from fastapi import Request, Response

from app.core.arrays import Json
from app.db.store import Record, Store
from app.http.collection import id_of, router_for
from app.http.computed import add_computed, body_with
from app.http.context import CallerStore, IdempotencyKey, once_for
from app.http.envelopes import uploaded_model
from app.http.side_processes import HEAVY
from app.http.uploads import Upload, store_once
from app.jobs.computation import Outcome
from app.resources.datasets.routes import UPLOAD as DATASET_UPLOAD
from app.resources.experience.routes import UPLOAD as EXPERIENCE_UPLOAD
from app.resources.presentation import Presentation
from app.resources.records.service import RECORDS
from app.resources.resource import Resource, computed_example
from app.resources.studies.assumptions import assumptions
from app.resources.studies.charts import CHARTS
from app.resources.studies.counts import CountsRequest, as_dataset, as_experience
from app.resources.studies.figures import figures
from app.resources.studies.frames import study_frames
from app.resources.studies.service import STUDYING
from app.resources.studies.stored import STUDY

_ANNUITANTS: Json = {
    "name": "Made-up annuitants, 2012-2019",
    "records_id": RECORDS.example_id,
    "period": ["2012-01-01", "2019-12-31"],
    "by": ["sex"],
    "expected": {"type": "makeham", "a": 0.0005, "b": 1e-5, "c": 1.113},
    "law": {"type": "gompertz", "factors": ["sex", "region"]},
    "graduation": {"type": "whittaker_henderson"},
}
_AGAINST_THE_NATION: Json = {
    "name": "Against a national fit, by amounts",
    "records_id": RECORDS.example_id,
    "period": ["2015-01-01", "2019-12-31"],
    "ages": [60, 100],
    "by": ["region"],
    "expected": {
        "female": {"type": "fit", "fit_id": "example-fit"},
        "male": {"type": "fit", "fit_id": "example-fit-male"},
    },
    "weighting": "amounts",
}

router = router_for(STUDY)
add_computed(router, STUDYING, {each["name"]: each for each in (_ANNUITANTS, _AGAINST_THE_NATION)})


def _add_counts(upload: Upload[Any, Any], make: Callable[[Store, str, CountsRequest], Outcome], about: str) -> None:
    @router.post(
        f"/{{id}}/{upload.kind.name}",
        name=f"create_{upload.kind.name}_of_study",
        description=about,
        status_code=201,
        response_model=uploaded_model(upload.kind, upload.result),
        dependencies=[HEAVY],
    )
    def create(
        request: Request,
        store: CallerStore,
        id: Annotated[str, id_of(STUDY)],
        body: Annotated[CountsRequest, body_with({"By sex": {"by": ["sex"]}})] = CountsRequest(),  # noqa: B008
        key: IdempotencyKey = None,
    ) -> Response:
        def record(resource_id: str) -> Record:
            name = body.name or store.brief(STUDY, id)["name"]
            return replace(upload.record(resource_id, name, make(store, id, body)), rests_on=[id])

        once = once_for(request, key, id.encode(), body.model_dump_json().encode())
        return store_once(request, store, upload.kind, once, record)


_add_counts(DATASET_UPLOAD, as_dataset, "Store its counts as a dataset, with a population for each group.")
_add_counts(EXPERIENCE_UPLOAD, as_experience, "Store its counts as an experience table, for regressions.")

_SHOWN = Presentation(
    STUDY,
    figures,
    frames=study_frames,
    table_titles={"cells": "Exposure and events by cell"},
    charts=CHARTS,
    assumptions=assumptions,
)
RESOURCE = Resource(router, STUDYING, {STUDY.example_id: computed_example(STUDYING, _ANNUITANTS)}, presentation=_SHOWN)
