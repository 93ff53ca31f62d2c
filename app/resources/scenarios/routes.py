"""Routes of economic scenarios."""

from dataclasses import replace
from pathlib import Path

from app.core.arrays import Json
from app.db.store import Record, Store
from app.formats.scenarios.vocabulary import VOCABULARY, ScenarioNamer
from app.http.collection import router_for
from app.http.uploads import Upload, add_upload
from app.resources.presentation import Presentation
from app.resources.previews import add_preview
from app.resources.resource import Resource
from app.resources.scenarios import service
from app.resources.scenarios.charts import CHARTS
from app.resources.scenarios.figures import figures
from app.resources.scenarios.frames import frames
from app.resources.scenarios.schemas import ScenariosForm, ScenariosJson, ScenariosResult, StoredScenarios
from app.resources.scenarios.service import SCENARIOS

_UPLOAD = Upload(
    SCENARIOS, ScenariosForm, ScenariosJson, StoredScenarios, service.from_files, service.from_json, reads_store=True
)
_ON_THE_BASIS: Json = {
    "name": "Example scenarios",
    "basis_id": "example-basis",
    "interest_volatility": 0.008,
    "reversion": 0.1,
    "funds": {"equity": {"volatility": 0.15, "correlations": {"interest": -0.1}}},
    "count": 500,
}
_EXAMPLES = {"Hull-White interest and one fund": _ON_THE_BASIS}

router = router_for(SCENARIOS)
add_upload(router, _UPLOAD, _EXAMPLES, Path(__file__).with_name("template.csv"))
add_preview(router, replace(_UPLOAD, result=ScenariosResult), _EXAMPLES, VOCABULARY, ScenarioNamer)


def _example(store: Store, resource_id: str) -> Record:
    body = ScenariosJson.model_validate(_ON_THE_BASIS)
    return _UPLOAD.record(resource_id, body.name, service.from_json(store, body), store)


_TITLES = {"quantiles": "Quantiles of interest and of each fund", "paths": "Every scenario, by month"}
_SHOWN = Presentation(SCENARIOS, figures, frames=frames, table_titles=_TITLES, charts=CHARTS, request=ScenariosJson)
RESOURCE = Resource(router, examples={SCENARIOS.example_id: _example}, presentation=_SHOWN)
