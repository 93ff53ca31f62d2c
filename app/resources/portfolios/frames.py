"""A portfolio as tidy tables."""

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.frames import Frame
from app.resources.portfolios.service import load_portfolio


def frames(store: Store, document: Json) -> dict[str, Frame]:
    return {"policies": load_portfolio(store, document["id"]).frame()}
