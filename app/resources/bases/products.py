"""Expenses, lapses and claims: whose apply to a policy, and reading those that are tables."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from app.core.errors import InputError, within
from app.core.options import Options
from app.core.reserving.mortality.base import hazard
from app.core.reserving.policies.assumptions import (
    Account,
    DisabilityRates,
    Intensity,
    Lapses,
    ProductAssumptions,
    SpouseTerms,
    TableLapses,
    by_year,
)
from app.db.store import Store
from app.resources.columns import pick_column
from app.resources.tables.service import load_table, load_tables

Stated = TypeVar("Stated", bound=Options)
Assumed = TypeVar("Assumed", bound=ProductAssumptions)

_MOST_FORCE = 1000.0
_COSTS: tuple[str, ...] = ("initial", "yearly", "per_claim", "of_premiums", "of_first_year_premiums")
_COSTS += ("initial_of_sum_assured", "yearly_of_sum_assured", "initial_of_premiums")


def layered(*layers: ProductAssumptions | None) -> ProductAssumptions:
    """Each assumption from the first layer that has it. Disability rates and a spouse's terms are taken one by one."""
    given = [layer for layer in layers if layer is not None]
    found: dict[str, Any] = {
        name: next((value for layer in given if (value := getattr(layer, name)) is not None), None)
        for name in ProductAssumptions.model_fields
    }
    if rates := [layer.disability for layer in reversed(given) if layer.disability]:
        stated = {name: getattr(each, name) for each in rates for name in each.model_fields_set}
        found["disability"] = DisabilityRates.model_construct(**stated) if stated.get("incidence") else None
    if terms := [layer.spouse for layer in reversed(given) if layer.spouse]:
        found["spouse"] = SpouseTerms.model_construct(
            **{name: value for each in terms for name, value in each if value is not None}
        )
    return ProductAssumptions.model_construct(**found)


def unlisted(code: str | None, products: Mapping[str, ProductAssumptions]) -> list[str]:
    if code is None or code in products or not products:
        return []
    return [f"The basis lists no product {code}, which leaves it the general assumptions."]


def check_layers(own: ProductAssumptions, below: ProductAssumptions, pointer: str) -> None:
    """Expenses replace those below them as a whole, so any that would vanish must be stated. `{}` is none."""
    if own.expenses is None or below.expenses is None or not own.expenses.model_fields_set:
        return
    grows = ("growth",) if own.expenses.yearly or own.expenses.per_claim else ()
    unstated = [name for name in _COSTS + grows if name not in own.expenses.model_fields_set]
    if lost := [name for name in unstated if any(by_year(getattr(below.expenses, name)))]:
        names = ", ".join(f"`{name}`" for name in lost)
        detail = (
            f"These expenses replace the basis's as a whole, and those also have {names}. State each, which may be 0."
        )
        raise InputError(detail, f"{pointer}/expenses/{lost[0]}")


def settled(store: Store, assumptions: Assumed, general: ProductAssumptions | None) -> Assumed:
    """With their tables read and their defaults filled in. A product's come with the basis's `general` ones."""
    own, filled = with_tables(store, assumptions), dict[str, Any]()
    if own.expenses is not None and own.expenses.in_money_of is None:
        filled["expenses"] = own.expenses.model_copy(update={"in_money_of": "valuation_date"})
    if (lapses := own.lapses) is not None and lapses.surrender_for is None:
        # A general value in money may or may not be meant for protection, so a policy that it would reach asks.
        whose = "all" if general is not None else "savings" if lapses.surrender_value_of != "money" else None
        filled["lapses"] = lapses.model_copy(update={"surrender_for": whose})
    if own.disability is not None and general is not None:
        filled["disability"] = layered(own, with_tables(store, general)).disability
    return own.model_copy(update=filled)


def sources(own: ProductAssumptions, product: ProductAssumptions | None, basis: ProductAssumptions) -> dict[str, str]:
    """Whose expenses, lapses and claims apply."""
    layers = [(whose, layer) for whose, layer in (("contract", own), ("product", product), ("basis", basis)) if layer]
    return {
        name: next((whose for whose, layer in layers if getattr(layer, name) is not None), "none")
        for name in ("expenses", "lapses", "claims")
    }


def _lapses(store: Store, stated: TableLapses) -> Lapses:
    table = load_table(store, stated.table_id, stated.column, holds="lapse")
    rates = table.q[: np.flatnonzero(np.isfinite(table.q.reshape(len(table.q), -1)).all(axis=1)).max(initial=0) + 1]
    if table.layout != "by_duration" or table.ages[0] != 0 or np.isnan(rates).any():
        raise InputError("Lapses need a rate for each policy year from the first, and no other axis.", "/table_id")
    kept = {name: getattr(stated, name) for name in Lapses.model_fields if name != "rate"}
    return Lapses(rate=np.minimum(rates, 1 - 1e-15).tolist(), **kept)


def _intensity(store: Store, stated: Intensity, field: str) -> Intensity:
    """A transition of the general contract may take a table of any decrement."""
    assert stated.table_id is not None
    holds: Any = "mortality" if field == "insurance_rates" else field
    if field == "intensity":
        tables = [vars(each) for each in load_tables(store, stated.table_id) if each.holds != "improvement"]
        holds = pick_column(tables, stated.column, "/column")["holds"] if tables else "incidence"
    table = load_table(store, stated.table_id, stated.column, holds=holds)
    known = np.flatnonzero(np.isfinite(table.q)) if table.layout == "ultimate" else np.empty(0, np.int64)
    if not len(known) or len(known) != known[-1] - known[0] + 1:
        raise InputError("An intensity needs a rate for each attained age, and no other axis.", "/table_id")
    forces = np.minimum(hazard(table.q[known]), _MOST_FORCE).tolist()
    if stated.by_age not in (None, forces):
        raise InputError("Give `by_age` or a table, not both.", "/by_age")
    return stated.model_copy(update={"by_age": forces, "first_age": int(table.ages[known[0]])})


def with_tables(store: Store, stated: Stated) -> Stated:
    """A contract or a set of assumptions, with the rates of every table that it names read into it."""
    changes: dict[str, Any] = {}
    for name in (
        "lapses",
        "disability",
        "incidence",
        "recovery",
        "intensity",
        "transitions",
        "account",
        "insurance_rates",
    ):
        value = getattr(stated, name, None)
        with within(f"/{name}"):
            if isinstance(value, TableLapses):
                changes[name] = _lapses(store, value)
            elif isinstance(value, Intensity) and value.table_id is not None:
                changes[name] = _intensity(store, value, name)
            elif isinstance(value, DisabilityRates | Account):
                changes[name] = with_tables(store, value)
            elif isinstance(value, list):
                changes[name] = []
                for place, each in enumerate(value):
                    with within(f"/{place}"):
                        changes[name].append(with_tables(store, each))
    return stated.model_copy(update=changes) if changes else stated
