"""A movement as tidy tables."""

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.frames import Frame, from_rows
from app.resources.movements.schemas import SIDE_TITLES


def _steps(explained: Json, key: Json) -> list[Json]:
    """From its opening value, which is a row of its own."""
    opening = {"name": "opening", "change": None, "value": explained["opening"]}
    return [key | step for step in (opening, *explained["steps"])]


def frames(_: Store, document: Json) -> dict[str, Frame]:
    tables = {"steps": from_rows(document.pop("steps"))}
    sides = {side: own for side in SIDE_TITLES if (own := document.pop(side, None))}
    tables |= {f"{side}_steps": from_rows(_steps(own, {})) for side, own in sides.items()}
    if groups := document["groups"]:
        keyed = [({f"by {column}": label for column, label in each["key"].items()}, each) for each in groups]
        tables["groups_steps"] = from_rows(
            [
                key | {"opening": each["opening"], "closing": each["closing"]} | step
                for key, each in keyed
                for step in each.pop("steps")
            ]
        )
        for side in sides:
            tables[f"group_{side}_steps"] = from_rows(
                [row for key, each in keyed for row in _steps(each.pop(side), key)]
            )
    return tables
