"""Routes of experience."""

from itertools import product
from pathlib import Path

from app.core.arrays import Json
from app.core.processes.shocks import generator
from app.db.store import Record, Store
from app.formats.experience import VOCABULARY, ExperienceNamer
from app.http.collection import router_for
from app.http.uploads import Upload, add_upload
from app.resources.experience import service
from app.resources.experience.figures import figures
from app.resources.experience.frames import frames
from app.resources.experience.service import EXPERIENCE, ExperienceForm, ExperienceJson, ExperienceResult
from app.resources.presentation import Presentation
from app.resources.previews import add_preview
from app.resources.resource import Resource

UPLOAD = Upload(EXPERIENCE, ExperienceForm, ExperienceJson, ExperienceResult, service.from_files, service.from_json)
_FOUR_ROWS: Json = {
    "name": "Four made-up rows",
    "rows": [
        {"deaths": 31, "exposure": 4200, "age": 65, "smoker": "no"},
        {"deaths": 14, "exposure": 900, "age": 65, "smoker": "yes"},
        {"deaths": 58, "exposure": 2800, "age": 75, "smoker": "no"},
        {"deaths": 17, "exposure": 450, "age": 75, "smoker": "yes"},
    ],
}
_EXAMPLES = {"Made-up deaths by age and smoking": _FOUR_ROWS}

router = router_for(EXPERIENCE)
add_upload(router, UPLOAD, _EXAMPLES, Path(__file__).with_name("template.csv"))
add_preview(router, UPLOAD, _EXAMPLES, VOCABULARY, ExperienceNamer)


def _example(_: Store, resource_id: str) -> Record:
    """Gompertz deaths, with an effect of smoking that fades with age: an interaction for the scan to find."""
    rng, rows = generator(0), list[Json]()
    sizes = {"small": 1.15, "medium": 1.0, "large": 0.8}
    for age, sex, smoker, size in product(range(50, 90), ("female", "male"), ("no", "yes"), sizes):
        rate = 0.002 * 1.1 ** (age - 50) * (1.4 if sex == "male" else 1) * sizes[size]
        rate *= 3 - (age - 50) / 24 if smoker == "yes" else 1
        exposure = round((1500 if smoker == "yes" else 6000) * 0.96 ** (age - 50))
        covariates = {"age": age, "sex": sex, "smoker": smoker, "policy_size": size}
        rows.append({"deaths": int(rng.poisson(rate * exposure)), "exposure": exposure} | covariates)
    return UPLOAD.record(resource_id, "A made-up life office", service.from_json(ExperienceJson(rows=rows)))


_SHOWN = Presentation(EXPERIENCE, figures, frames=frames, table_titles={"columns_values": "Levels of the columns"})
RESOURCE = Resource(router, examples={EXPERIENCE.example_id: _example}, presentation=_SHOWN)
