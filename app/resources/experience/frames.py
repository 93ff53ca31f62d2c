"""A table of experience as tidy tables."""

import json

from app.core.arrays import Json
from app.db.store import Store
from app.formats.cells.numbers import looks_numeric
from app.formats.experience import COUNTED
from app.formats.exports.frames import Frame, column_of
from app.resources.experience.service import load_counted


def frames(store: Store, document: Json) -> dict[str, Frame]:
    table, counted = load_counted(store, document["id"])
    covariates = {name: column_of(values, table.labels.get(name)) for name, values in table.columns.items()}
    rows: Frame = covariates | {"count": column_of(table.counts), "exposure": column_of(table.exposures)}
    coded = [name for name, labels in table.labels.items() if any(map(looks_numeric, labels))]
    if coded and "categories" not in rows:
        rows["categories"] = [json.dumps(coded), *[None] * (len(table) - 1)]
    # The header `count` does not say which event it counts.
    if (any(counted.values()) or "event" not in counted) and COUNTED not in rows:
        rows[COUNTED] = [json.dumps(counted), *[None] * (len(table) - 1)]
    return {"rows": rows}
