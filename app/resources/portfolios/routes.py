"""Routes of portfolios."""

from pathlib import Path

from app.core.arrays import Json
from app.db.store import Record, Store
from app.formats.policies.units import PolicyNamer
from app.formats.policies.vocabulary import VOCABULARY
from app.http.collection import router_for
from app.http.uploads import Upload, add_upload
from app.resources.portfolios import service
from app.resources.portfolios.figures import figures
from app.resources.portfolios.frames import frames
from app.resources.portfolios.service import PORTFOLIO, PortfolioForm, PortfolioJson, PortfolioResult
from app.resources.presentation import Presentation
from app.resources.previews import add_preview
from app.resources.resource import Resource

_UPLOAD = Upload(PORTFOLIO, PortfolioForm, PortfolioJson, PortfolioResult, service.from_files, service.from_json)
_MADE_UP: Json = {
    "name": "Four made-up model points",
    "policies": [
        {"id": "A", "type": "annuity", "sex": "female", "age": 67.5, "amount": 12_000, "frequency": 12, "count": 400},
        {"id": "B", "type": "annuity", "sex": "male", "age": 72, "amount": 9000, "duration": 7, "count": 300},
        {
            "id": "C",
            "type": "term",
            "sex": "male",
            "age": 41,
            "term": 20,
            "death_benefit": 250_000,
            "premium": 1100,
            "count": 900,
        },
        {
            "id": "D",
            "type": "last_survivor",
            "sex": "male",
            "age": 70,
            "second_sex": "female",
            "second_age": 66,
            "amount": 15_000,
            "count": 150,
        },
    ],
}
_EXAMPLES = {"Made-up model points": _MADE_UP}

router = router_for(PORTFOLIO)
add_upload(router, _UPLOAD, _EXAMPLES, Path(__file__).with_name("template.csv"))
add_preview(router, _UPLOAD, _EXAMPLES, VOCABULARY, PolicyNamer)


def _example(_: Store, resource_id: str) -> Record:
    return _UPLOAD.record(resource_id, _MADE_UP["name"], service.from_json(PortfolioJson(**_MADE_UP)))


_SHOWN = Presentation(PORTFOLIO, figures, frames=frames, table_titles={"values": "Columns"})
RESOURCE = Resource(router, examples={PORTFOLIO.example_id: _example}, presentation=_SHOWN)
