"""A set of scenarios as tidy tables."""

from collections.abc import Mapping
from functools import lru_cache, partial

import numpy as np

from app.core.arrays import Floats, Json
from app.core.economy import EconomicScenarios
from app.core.economy.scenarios import STREAM_SCENARIOS
from app.db.store import Store
from app.formats.exports.frames import Frame, LazyColumn, stacked
from app.resources.scenarios.service import SCENARIOS, load_scenarios

BONDS, INTEREST = "bonds of the curve", "interest"


def martingale_frame(test: Json) -> Frame:
    return stacked(
        [
            {"series": [each["fund"] or BONDS] * len(test["years"]), "year": test["years"], "mean": each["means"]}
            | {"standard_error": each["standard_errors"], "limit": each["limits"]}
            for each in test["series"]
        ]
    )


def _quantiles(spread: Mapping[str, Floats], name: str, values: Floats) -> Frame:
    """A rate is at the end of the year in which cash earned it."""
    years = spread["years"][-values.shape[1] :].tolist()
    columns = {f"q{100 * level:02.0f}": row.tolist() for level, row in zip(spread["levels"], values, strict=True)}
    return {"series": [name] * len(years), "year": years, **columns}


def interest_frame(store: Store, document: Json) -> Frame:
    spread = store.arrays(SCENARIOS, document["id"])["spread"]
    return _quantiles(spread, INTEREST, spread["rates"])


def fund_frames(store: Store, document: Json) -> dict[str, Frame]:
    spread = store.arrays(SCENARIOS, document["id"])["spread"]
    return {name: _quantiles(spread, name, own) for name, own in zip(document["funds"], spread["indices"], strict=True)}


def _paths(scenarios: EconomicScenarios) -> Frame:
    """A row for each scenario and month, which uploads again as it is. Rows are made as they are read."""
    times = scenarios.months + 1
    size = STREAM_SCENARIOS * times

    @lru_cache(2)
    def block(number: int) -> Floats:
        first = number * STREAM_SCENARIOS
        deflators, indices = scenarios.paths(first, min(first + STREAM_SCENARIOS, scenarios.count), scenarios.months)
        return np.vstack([deflators[None], indices]).swapaxes(1, 2).reshape(len(indices) + 1, -1)

    def cells(series: int, rows: slice) -> list[float]:
        starts = range(rows.start - rows.start % size, rows.stop, size)
        parts = (block(at // size)[series, max(rows.start - at, 0) : rows.stop - at] for at in starts)
        return [cell for part in parts for cell in part.tolist()]

    column = partial(LazyColumn, scenarios.count * times)
    frame: Frame = {
        "scenario": column(lambda rows: (np.arange(rows.start, rows.stop) // times + 1).tolist()),
        "month": column(lambda rows: (np.arange(rows.start, rows.stop) % times).tolist()),
    }
    names = list(enumerate(["deflator", *(f"{fund}_index" for fund in scenarios.funds)]))
    return frame | {name: column(partial(cells, series)) for series, name in names[not scenarios.has_interest :]}


def frames(store: Store, document: Json) -> dict[str, Frame]:
    spread = [interest_frame(store, document)] * document["has_interest"] + [*fund_frames(store, document).values()]
    tables = {"quantiles": stacked(spread)}
    if test := document["martingale"]:
        tables["martingale_test"] = martingale_frame(test)
        document["martingale"] = {name: each for name, each in test.items() if name not in ("years", "series")}
    return tables | {"paths": _paths(load_scenarios(store, document["id"]))}
