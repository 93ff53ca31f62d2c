"""A reserve as tidy tables."""

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.frames import Frame, by_cell, stacked
from app.resources.reserves.service import load_surface


def histogram(document: Json) -> dict[str, Frame]:
    if (spread := document["distribution"]) is None:
        return {}
    edges = spread.pop("bin_edges")
    return {"distribution": {"from": edges[:-1], "to": edges[1:], "paths": spread.pop("counts")}}


def frames(store: Store, document: Json) -> dict[str, Frame]:
    states, times, reserves = document.pop("states"), document.pop("times"), document.pop("reserves")
    by_state = {
        "reserve": reserves and list(reserves.values()),
        "probability": list(document.pop("probabilities").values()),
    }
    tables = {
        "reserves": by_cell({"state": states, "time": times}, **by_state),
        "cash_flows": {"time": times} | document.pop("cash_flows"),
    }
    if document["surface_axes"]:
        surface = load_surface(store, document["id"])
        sheets, quantity = [], surface.axes[0]["name"] or "level"
        for state in (states[number] for number in surface.valued):
            years, factors, levels, values = surface.by_year(state)
            sheets.append(
                by_cell({"state": [state], "factor": factors, "time": years}, **{quantity: levels, "reserve": values})
            )
        tables["surface"] = stacked(sheets)
    return tables | histogram(document)
