"""An uploaded table as tidy tables."""

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.frames import Frame
from app.formats.exports.tables import table_frames
from app.resources.tables.service import load_tables


def frames(store: Store, document: Json) -> dict[str, Frame]:
    return table_frames(load_tables(store, document["id"]))
