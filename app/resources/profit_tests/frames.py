"""A profit test as tidy tables, and a grid as a rate table."""

import json
from typing import Any

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.frames import Frame, from_rows
from app.resources.reserves.frames import histogram

_LISTS = ("profit_vector", "profit_signature")


def shown(value: Any) -> Any:
    """A value of the grid, in one cell of a table."""
    return json.dumps(value) if isinstance(value, dict | list) else value


def headline(test: Json) -> str:
    """What a rate table holds: whatever was solved for, or else the margin."""
    if test["request"]["target"] is None:
        return "margin"
    return next((name for name in ("amount", "sum_assured") if test["cells"][0][name] is not None), "premium")


def _flat(figures: Json) -> Json:
    return figures | {"irr_roots": "; ".join(map(str, figures["irr_roots"])) or None}


def _rate_table(test: Json, keys: list[Json], name: str) -> Frame:
    """The grid's last field goes across, and the others down."""
    *down, across = keys[0]
    values = list(test["request"]["grid"].values())[-1]
    rates, width = [cell[name] for cell in test["cells"]], len(values)
    if not down:
        return {across: [key[across] for key in keys], name: rates}
    columns = {f"{name}, {across} {shown(value)}": rates[place::width] for place, value in enumerate(values)}
    return {**{field: [key[field] for key in keys[::width]] for field in down}, **columns}


def _of_cells(test: Json, period: str) -> dict[str, Frame]:
    cells = test["cells"]
    # A field of the contract may share its name with a result.
    keys = [{f"by {n}" if n in cell else n: shown(each) for n, each in cell.pop("key").items()} for cell in cells]
    tables = {"cells": Frame(), "rate_table": _rate_table(test, keys, headline(test))}
    if headline(test) == "premium" and any(cell["instalment"] not in (None, cell["premium"]) for cell in cells):
        tables["instalments"] = _rate_table(test, keys, "instalment")
    lists = {name: [cell.pop(name) for cell in cells] for name in _LISTS}
    lengths = [len(each) for each in lists["profit_vector"]]
    tables["cell_profits"] = (
        {name: [key[name] for key, count in zip(keys, lengths, strict=True) for _ in range(count)] for name in keys[0]}
        | {period: [entry for count in lengths for entry in range(count)]}
        | {name: [entry for each in own for entry in each] for name, own in lists.items()}
    )
    if stresses := [
        key | {"stress": each.pop("name")} | _flat(each)
        for key, cell in zip(keys, cells, strict=True)
        for each in cell.pop("stresses") or ()
    ]:
        tables["cell_stresses"] = from_rows(stresses)
    table = from_rows([key | _flat(cell) for key, cell in zip(keys, cells, strict=True)])
    kept = {name: column for name, column in table.items() if name == "irr" or any(each is not None for each in column)}
    return tables | {"cells": kept}


def frames(_: Store, test: Json) -> dict[str, Frame]:
    period = "month" if test["request"]["periods"] == "monthly" else "year"
    tables = _of_cells(test, period) if test["cells"] else {}
    if sources := test.pop("sources"):
        columns = {period: sources.pop("times")} | {name: each for name, each in sources.items() if each is not None}
        tables["sources"] = columns | {"profit_signature": test["profit_signature"]}
        test |= _flat(test)
    if stresses := test.pop("stresses"):
        tables["stresses"] = from_rows([{"stress": each.pop("name")} | _flat(each) for each in stresses])
    for name in (*_LISTS, "cells"):
        del test[name]
    return tables | histogram(test)
