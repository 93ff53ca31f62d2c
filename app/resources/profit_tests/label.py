"""The label of a profit test."""

from math import prod

from app.core.arrays import Json
from app.labels import Find, counted, phrase, spelled, title_of
from app.resources.reserves.label import contract_of


def _aim(target: Json) -> str:
    for name, text in (("margin", "margin"), ("irr", "return")):
        if target.get(name) is not None:
            return f"for a {text} of {100 * target[name]:g}%"
    return "profit test" if target.get("npv") is None else f"for a profit of {target['npv']:,.12g}"


def label(test: Json, find: Find) -> str:
    request = test["request"]
    contract, grid = request["contract"], request["grid"]
    if grid:
        cells = counted(prod(map(len, grid.values())), "cell", "cells")
        subject = phrase("Contracts" if "type" in grid else spelled(contract["type"]).capitalize(), cells)
    else:
        subject = contract_of(contract)
    return phrase(subject, _aim(request.get("target") or {}), title_of(find(request["basis_id"])))
