"""A valuation as tidy tables."""

from collections.abc import Mapping

import numpy as np

from app.core.arrays import Floats, Json
from app.core.reserving.policies.book import PRODUCTS
from app.core.reserving.policies.streams import LEGS
from app.db.store import Store
from app.formats.exports.frames import Frame, LazyColumn, column_of, from_rows, stacked
from app.resources.portfolios.service import load_portfolio
from app.resources.reserves.frames import histogram
from app.resources.valuations.by_policy import policy_columns
from app.resources.valuations.figures import treaty_titles
from app.resources.valuations.kind import VALUATION

_PERIODS = {"cash_flows": "time", "monthly_cash_flows": "month"}


def _timed(flows: Json, name: str, key: Json) -> Frame:
    times, known = flows.pop("times"), {leg: each for leg, each in flows.items() if each is not None}
    return {column: [label] * len(times) for column, label in key.items()} | {_PERIODS[name]: times} | known


def _rows(items: list[Json]) -> Frame:
    """Without the columns that no row has."""
    return {name: column for name, column in from_rows(items).items() if any(each is not None for each in column)}


def _listed(document: Json) -> dict[str, Frame]:
    """Takes them out of the document."""
    tables = {name: _timed(flows, name, {}) for name in _PERIODS if (flows := document.pop(name, None))}
    if reserves := document.pop("reserves", None):
        tables["cash_flows"]["reserve"] = reserves
    if statutory := document.get("statutory"):
        held = statutory.pop("reserves")
        tables["statutory_reserves"] = {"time": list(range(len(held))), "reserve": held}
    if counts := document.pop("counts", None):
        tables["counts"] = _timed(counts, "monthly_cash_flows" if "monthly_cash_flows" in tables else "cash_flows", {})
    if groups := document.pop("groups", None):
        # A column of the file may share its name with one of ours.
        keys = [{f"by {column}": label for column, label in group.pop("key").items()} for group in groups]
        for name in _PERIODS:
            flows = [
                _timed(own, name, key) for key, group in zip(keys, groups, strict=True) if (own := group.pop(name))
            ]
            tables |= {f"group_{name}": stacked(flows)} if flows else {}
        held = [
            _timed({"times": list(range(len(own))), "reserve": own}, "cash_flows", key)
            for key, group in zip(keys, groups, strict=True)
            if (own := group.pop("statutory_reserves", None))
        ]
        tables |= {"group_statutory_reserves": stacked(held)} if held else {}
        legs = [group.pop("present_values") for group in groups]
        tables["groups"] = _rows([key | group | own for key, group, own in zip(keys, groups, legs, strict=True)])
    if stresses := document.pop("stresses", None):
        legs = [stress.pop("present_values") for stress in stresses]
        tables["stresses"] = _rows([stress | own for stress, own in zip(stresses, legs, strict=True)])
    if details := (document.get("capital") or {}).get("solvency"):
        capital = details.pop("projected_capital")
        risks = details.pop("projected_risks") | {"operational": details.pop("projected_operational")}
        tables["projected_capital"] = {"time": list(range(len(capital))), "capital": capital}
        tables["projected_capital"] |= {name: each for name, each in risks.items() if each is not None}
    return tables


def _of_treaties(document: Json) -> dict[str, Frame]:
    """Takes them out of the document."""
    if not (treaties := document.pop("treaties")):
        return {}
    keys = [{"treaty": title} for title in treaty_titles(treaties)]
    flows = [_timed(each.pop("cash_flows"), "cash_flows", key) for key, each in zip(keys, treaties, strict=True)]
    renamed = {"benefits": "recoveries", "commission": "allowances"}
    tables = {
        "treaties": _rows([key | each for key, each in zip(keys, treaties, strict=True)]),
        "treaty_cash_flows": {renamed.get(k, k): each for k, each in stacked(flows).items() if k != "expenses"},
    }
    for side in ("ceded", "net"):
        own = _listed(document[side]) | (histogram(document[side]) if side == "net" else {})
        tables |= {f"{side}_{name}": frame for name, frame in own.items()}
    return tables


def _scenarios(document: Json, values: Mapping[str, Floats]) -> dict[str, Frame]:
    """Treaties on policies are valued together."""
    if not values:
        return {}
    columns, titles = {"gross": values["gross"]}, treaty_titles(document["treaties"] or [])
    if "net" in values:
        hedges = {title: values[str(place)] for place, title in enumerate(titles) if str(place) in values}
        ceded = values["gross"] - values["net"]
        if others := [title for title in titles if title not in hedges]:
            hedges = {" + ".join(others): ceded - sum(hedges.values())} | hedges
        columns |= {f"treaty: {title}": each for title, each in hedges.items()} | {"ceded": ceded, "net": values["net"]}
    numbers = np.arange(1, len(values["gross"]) + 1)
    return {"scenarios": {name: column_of(each) for name, each in ({"scenario": numbers} | columns).items()}}


def _identities(store: Store, portfolio_id: str) -> Frame:
    stored = load_portfolio(store, portfolio_id)
    return {
        "id": LazyColumn(len(stored.rows), stored.labels),
        "row": column_of(stored.rows),
        "type": column_of(stored.book.product, PRODUCTS),
        "group": column_of(stored.book.group, stored.groups),
    }


def frames(store: Store, document: Json) -> dict[str, Frame]:
    arrays, tables = store.columns(VALUATION, document["id"]), {}

    def of_leg(place: int) -> LazyColumn:
        return LazyColumn(len(arrays["legs"]), lambda part: arrays["legs"][part][:, place].tolist())

    def named(name: str) -> LazyColumn:
        return LazyColumn(len(arrays["values"]), lambda part: policy_columns(arrays, part)[name].tolist())

    legs = {leg: of_leg(place) for place, leg in enumerate(LEGS)}
    tables["policies"] = (
        _identities(store, document["request"]["portfolio_id"]) | {"value": column_of(arrays["values"])} | legs
    ) | {name: named(name) for name in policy_columns(arrays, slice(0, 1))}
    scenarios = _scenarios(document, arrays["scenarios"])
    return tables | _listed(document) | _of_treaties(document) | histogram(document) | scenarios
