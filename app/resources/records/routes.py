"""Routes of records."""

from pathlib import Path

from app.core.arrays import Json
from app.db.store import Record, Store
from app.formats.lives import RecordsNamer
from app.formats.lives.vocabulary import VOCABULARY
from app.http.collection import router_for
from app.http.uploads import Upload, add_upload
from app.resources.presentation import Presentation
from app.resources.previews import add_preview
from app.resources.records import service
from app.resources.records.example import annuitants
from app.resources.records.figures import figures
from app.resources.records.frames import records_frames
from app.resources.records.service import RECORDS, RecordsForm, RecordsJson, RecordsResult
from app.resources.resource import Resource

_UPLOAD = Upload(RECORDS, RecordsForm, RecordsJson, RecordsResult, service.from_files, service.from_json)
_COLUMNS = ("id", "date_of_birth", "entry_date", "exit_date", "status", "amount", "sex")
_DATED = [
    ("A1", "1948-02-29", "2013-04-01", None, "active", 9000, "F"),
    ("A2", "1941-07-15", "2011-10-01", "2017-12-03", "death", 4200, "M"),
    ("A3", "1952-11-02", "2016-01-01", "2018-06-30", "surrender", 12500, "M"),
]
_EXAMPLES: dict[str, Json] = {
    "Made-up lives with dates": {"rows": [dict(zip(_COLUMNS, row, strict=True)) for row in _DATED]},
    "Made-up lives with exact ages": {
        "rows": [
            {"entry_age": 65.0, "exit_age": 72.4, "died": False, "smoker": "no"},
            {"entry_age": 70.25, "exit_age": 73.9, "died": True, "smoker": "yes"},
        ]
    },
}

router = router_for(RECORDS)
add_upload(router, _UPLOAD, _EXAMPLES, Path(__file__).with_name("template.csv"))
add_preview(router, _UPLOAD, _EXAMPLES, VOCABULARY, RecordsNamer)


def _example(_: Store, resource_id: str) -> Record:
    return _UPLOAD.record(resource_id, "Made-up annuitants", service.from_files([annuitants()], RecordsForm()))


_SHOWN = Presentation(RECORDS, figures, frames=records_frames, table_titles={"values": "Axes"})
RESOURCE = Resource(router, examples={RECORDS.example_id: _example}, presentation=_SHOWN)
