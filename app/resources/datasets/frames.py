"""A dataset as tidy tables."""

from app.core.arrays import Json
from app.core.surface import Surface
from app.db.store import Store
from app.formats.exports.datasets import dataset_frame
from app.formats.exports.frames import Frame
from app.resources.datasets.service import DATASET, came_as_q


def frames(store: Store, document: Json) -> dict[str, Frame]:
    surfaces = [Surface.from_tree(tree) for tree in store.arrays(DATASET, document["id"])["surfaces"]]
    return {"values": dataset_frame(surfaces, came_as_q(document))}
