"""The label of a profit test."""

from math import prod

from app.core.arrays import Json
from app.labels import Find, counted, phrase, spelled, title_of
from app.resources.reserves.label import contract_of


def label(test: Json, find: Find) -> str:
    request = test["request"]
    contract, grid = request["contract"], request["grid"]
    if grid:
        cells = counted(prod(map(len, grid.values())), "cell", "cells")
        subject = phrase("Contracts" if "type" in grid else spelled(contract["type"]).capitalize(), cells)
    else:
        subject = contract_of(contract)
    return phrase(subject, "profit test", title_of(find(request["basis_id"])))
