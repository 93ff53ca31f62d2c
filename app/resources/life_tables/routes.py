"""Routes of life tables."""

from app.http.collection import router_for
from app.http.computed import add_computed
from app.resources.datasets.service import DATASET
from app.resources.life_tables.charts import CHARTS
from app.resources.life_tables.figures import figures
from app.resources.life_tables.service import LIFE_TABLE, TABULATING
from app.resources.presentation import Presentation
from app.resources.projections.service import PROJECTION
from app.resources.resource import Resource, computed_example
from app.resources.tables.service import TABLE

_PERIOD = {
    "name": "US women in 2019",
    "source": {"type": "dataset", "dataset_id": DATASET.example_id, "population": "female"},
    "year": 2019,
}
_COHORT = {"source": {"type": "projection", "projection_id": PROJECTION.example_id}, "cohort": 1960}
_UPLOADED = {"source": {"type": "table", "table_id": TABLE.example_id, "column": "female"}}
_LAW = {"source": {"type": "law", "law": {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}}, "abridged": True}

router = router_for(LIFE_TABLE)
add_computed(
    router,
    TABULATING,
    {
        "A period table": _PERIOD,
        "A cohort, from history into the forecast": _COHORT,
        "An uploaded table": _UPLOADED,
        "A law, abridged": _LAW,
    },
)

_SHOWN = Presentation(LIFE_TABLE, figures, table_titles={"values": "Life table"}, charts=CHARTS)
RESOURCE = Resource(
    router, TABULATING, {LIFE_TABLE.example_id: computed_example(TABULATING, _PERIOD)}, presentation=_SHOWN
)
