"""Routes of mortality tables."""

from pathlib import Path
from typing import Annotated

import numpy as np

from app.core.arrays import Json, plain
from app.core.life_tables.mortality_table import MortalityTable
from app.core.surface import Surface
from app.db.store import Record, Store
from app.formats.files import Extract
from app.formats.tables.blocks import VOCABULARY, TableNamer
from app.http.collection import id_of, router_for
from app.http.context import CallerStore
from app.http.side_processes import HEAVY
from app.http.uploads import Upload, add_upload
from app.resources.columns import column_query, pick_column
from app.resources.datasets.service import DATASET
from app.resources.presentation import Presentation
from app.resources.previews import add_preview
from app.resources.resource import Resource
from app.resources.tables import service
from app.resources.tables.charts import CHARTS
from app.resources.tables.figures import figures
from app.resources.tables.frames import frames
from app.resources.tables.schemas import TableForm, TableJson, TableResult, TableValues
from app.resources.tables.service import TABLE

_EXAMPLE_YEAR = 2019
_UPLOAD = Upload(TABLE, TableForm, TableJson, TableResult, service.from_files, service.from_json)
_EXAMPLES: dict[str, Json] = {
    "Made-up rates for two sexes": {
        "ages": [60, 61, 62],
        "columns": {"female": {"q": [0.0051, 0.0056, 0.0061]}, "male": {"q": [0.0082, 0.009, 0.0099]}},
    },
    "A made-up improvement scale": {"holds": "improvement", "ages": [60, 61, 62], "q": [0.015, 0.015, 0.014]},
    "Made-up lapses by policy year": {"holds": "lapse", "axis": "duration", "ages": [0, 1, 2], "q": [0.1, 0.06, 0.04]},
    "Made-up select and ultimate rates": {
        "ages": [62, 63, 64],
        "q": [0.0099, 0.0109, 0.012],
        "issue_ages": [60, 61],
        "select_q": [[0.0055, 0.0079], [0.006, 0.0087]],
    },
}

router = router_for(TABLE)
add_upload(router, _UPLOAD, _EXAMPLES, Path(__file__).with_name("template.csv"))
add_preview(router, _UPLOAD, _EXAMPLES, VOCABULARY, TableNamer)


@router.get("/{id}/values", dependencies=[HEAVY])
def read_table_values(
    store: CallerStore, id: Annotated[str, id_of(TABLE)], column: Annotated[str | None, column_query("female")] = None
) -> TableValues:
    """One column's probabilities, or its rates of improvement."""
    columns = store.arrays(TABLE, id)["columns"]
    mortality = [tree for tree in columns if "holds" not in tree]
    tree = plain(pick_column(mortality if column is None and len(mortality) == 1 else columns, column, "column"))
    return TableValues(column=tree.pop("name"), **tree)


def _example(store: Store, resource_id: str) -> Record:
    source = "Human Mortality Database (www.mortality.org), CC BY 4.0; q = 1 − exp(−m), and 1 at the last age"
    extract = Extract[MortalityTable](detected=[{"source": source}])
    for surface in map(Surface.from_tree, store.arrays(DATASET, DATASET.example_id)["surfaces"]):
        rates = surface.rates[:-1, _EXAMPLE_YEAR - surface.years[0]]
        extract.items.append(MortalityTable(surface.name, surface.ages, np.append(-np.expm1(-rates), 1.0)))
    return _UPLOAD.record(resource_id, f"United States period table, {_EXAMPLE_YEAR}", service.outcome_of(extract))


_SHOWN = Presentation(TABLE, figures, frames=frames, table_titles={"q": "Rates"}, charts=CHARTS)
RESOURCE = Resource(router, examples={TABLE.example_id: _example}, presentation=_SHOWN)
