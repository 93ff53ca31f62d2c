"""A backtest as tidy tables."""

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.frames import Frame, by_cell, from_rows, stacked


def frames(store: Store, document: Json) -> dict[str, Frame]:
    rows, tables = document.pop("leaderboard"), {}
    for axis in ("age", "horizon", "origin", "population"):
        labels = document.pop(f"{axis}s")
        scores = [(row["label"], row.pop(f"by_{axis}")) for row in rows]
        tables[f"by_{axis}"] = stacked(
            [by_cell({"label": [label], axis: labels}, **each) for label, each in scores if each]
        )
    flat = [{key: value for key, value in row.items() if key != "scores"} | (row["scores"] or {}) for row in rows]
    return {"leaderboard": from_rows([row | {"warnings": " ".join(row["warnings"])} for row in flat])} | tables
