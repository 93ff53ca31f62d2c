"""Routes of datasets."""

from pathlib import Path
from typing import Annotated

from fastapi import Query

from app.core.arrays import plain
from app.core.options import NAME_PATTERN
from app.db.store import Record, Store
from app.formats.datasets.layouts import VOCABULARY, DatasetNamer
from app.http.collection import id_of, router_for
from app.http.context import CallerStore
from app.http.side_processes import HEAVY
from app.http.uploads import Upload, add_upload
from app.resources.datasets import service
from app.resources.datasets.charts import CHARTS
from app.resources.datasets.example import us_death_rates
from app.resources.datasets.figures import figures
from app.resources.datasets.frames import frames
from app.resources.datasets.schemas import (
    DatasetForm,
    DatasetJson,
    DatasetResult,
    DatasetValues,
    PopulationChoice,
)
from app.resources.datasets.service import DATASET
from app.resources.presentation import Presentation
from app.resources.previews import add_preview
from app.resources.resource import Resource

Population = Annotated[
    str | None,
    Query(
        pattern=NAME_PATTERN,
        description="May be left out where there is one.",
        openapi_examples={"female": {"value": "female"}},
    ),
]

UPLOAD = Upload(DATASET, DatasetForm, DatasetJson, DatasetResult, service.from_files, service.from_json)
_EXAMPLES = {
    "Made-up deaths and exposures": {
        "name": "Three ages, four years",
        "ages": [60, 61, 62],
        "years": [2016, 2017, 2018, 2019],
        "deaths": [[92, 88, 89, 84], [101, 99, 93, 92], [110, 104, 105, 99]],
        "exposures": [[10000, 10100, 10200, 10300], [9900, 9950, 10000, 10100], [9700, 9800, 9850, 9900]],
    }
}

router = router_for(DATASET)
add_upload(router, UPLOAD, _EXAMPLES, Path(__file__).with_name("template.csv"))
add_preview(router, UPLOAD, _EXAMPLES, VOCABULARY, DatasetNamer)


@router.get("/{id}/values", dependencies=[HEAVY])
def read_dataset_values(
    store: CallerStore, id: Annotated[str, id_of(DATASET)], population: Population = None
) -> DatasetValues:
    """One population's rates, with its deaths and exposures where they are known."""
    surface = service.load_population(store, PopulationChoice(dataset_id=id, population=population))
    return DatasetValues(population=surface.name, age_widths=surface.widths.tolist(), **plain(surface.to_tree()))


def _example(_: Store, resource_id: str) -> Record:
    return UPLOAD.record(resource_id, "United States death rates, 1933-2022", us_death_rates())


_SHOWN = Presentation(DATASET, figures, frames=frames, table_titles={"values": "Values by age and year"}, charts=CHARTS)
RESOURCE = Resource(router, examples={DATASET.example_id: _example}, presentation=_SHOWN)
