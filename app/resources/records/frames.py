"""Records as a table that loads again."""

import numpy as np

from app.core.arrays import Floats, Json
from app.db.store import Store
from app.formats.exports.frames import Frame, LazyColumn, column_of
from app.resources.records.service import RECORDS, load_lives


def _dates(days: Floats) -> list[str | None]:
    known = np.isfinite(days)
    texts = np.where(known, days, 0).astype(np.int64).astype("M8[D]").astype(str).astype(object)
    texts[~known] = None
    return texts.tolist()


def _date_column(days: Floats) -> LazyColumn:
    return LazyColumn(len(days), lambda part: _dates(days[part]))


def records_frames(store: Store, document: Json) -> dict[str, Frame]:
    """The ids are numbered from 1: those of the file are not kept."""
    lives, ids = load_lives(store, document["id"]), store.columns(RECORDS, document["id"])["ids"]
    unit = "date" if lives.dated else "age"
    times = {
        "date_of_birth": lives.births,
        f"issue_{unit}": lives.issues if lives.knows_issue else None,
        f"entry_{unit}": lives.entries,
        f"exit_{unit}": lives.exits,
    }
    frame: Frame = {} if ids is None else {"id": LazyColumn(len(ids), lambda part: (ids[part] + 1).tolist())}
    frame |= {
        name: _date_column(each) if lives.dated else column_of(each) for name, each in times.items() if each is not None
    }
    if not lives.dated and lives.births is not None and not (lives.births % 1).any():
        # A bare year would come back as the middle of that year.
        frame["date_of_birth"] = _date_column(
            (lives.births.astype(int) - 1970).astype("M8[Y]").astype("M8[D]").astype(float)
        )
    frame["status"] = column_of(lives.status, lives.statuses)
    if lives.amounts is not None:
        frame["amount"] = column_of(lives.amounts)
    if lives.counts is not None:
        frame["count"] = column_of(lives.counts)
    for name, values in lives.factors.columns.items():
        frame[name] = column_of(values, lives.factors.labels.get(name))
    return {"rows": frame}
