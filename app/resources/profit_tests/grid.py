"""A grid of contracts as one book. Only cells that differ in more than a number are placed one by one."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np
from pydantic import ValidationError

from app.core.arrays import Floats, Ints, Json
from app.core.errors import InputError, within
from app.core.reserving.policies.any_contract import CONTRACTS, AnyContract
from app.core.reserving.policies.book import DEFAULTS, FIELDS
from app.core.reserving.policies.contracts import Product
from app.db.store import Store
from app.http.request_faults import body_faults
from app.resources.bases.doubts import escaped
from app.resources.bases.products import with_tables
from app.resources.profit_tests.schemas import MOST_CELLS, ProfitTestRequest

# While these are above 0, nothing else in a contract's row depends on them. A spouse's age may depend on `age`.
_PLAIN = {"age", "rating", "term", "deferral", "guarantee", "premium_term", "escalation", "fund", "volatility"}
_PLAIN |= {"premium", "amount", "death_benefit", "survival_benefit", "maturity_guarantee", "death_guarantee"}
COLUMN = {name: place for place, name in enumerate(DEFAULTS)}


def _is_plain(name: str, values: list[Any]) -> bool:
    return name in _PLAIN and all(
        type(each) in (int, float) and 0 < each <= FIELDS[name].high and each >= FIELDS[name].low for each in values
    )


def _with(stated: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    own = stated if isinstance(stated, dict) else {}
    return own | {path[0]: _with(own.get(path[0]), path[1:], value)}


def in_words(key: Json) -> str:
    return ", ".join(f"{name} {each if isinstance(each, str) else json.dumps(each)}" for name, each in key.items())


@dataclass(frozen=True)
class Grid:
    """Without a grid, the contract is the one cell. Cells of one kind differ only in `plain` fields."""

    stated: Json
    axes: dict[str, list[Any]]
    plain: frozenset[str]

    @classmethod
    def of(cls, request: ProfitTestRequest, has_spouses: bool) -> "Grid":
        stated, axes = request.model_dump(include={"contract"}, exclude_unset=True)["contract"], request.grid
        if (count := prod(map(len, axes.values()))) > MOST_CELLS:
            raise InputError(f"The grid has {count:,} cells, and may have {MOST_CELLS:,}.", "/grid")
        for name, values in axes.items():
            if len({json.dumps(each) for each in values}) < len(values):
                raise InputError(f"The grid has a value of `{name}` twice.", f"/grid/{escaped(name)}")
            if inner := [each for each in axes if each.startswith(f"{name}.")]:
                raise InputError(f"Vary `{name}` or `{inner[0]}`, not both.", f"/grid/{escaped(inner[0])}")
        married = has_spouses or any(name.startswith("spouse") for name in (*stated, *axes))
        plain = {name for name, values in axes.items() if _is_plain(name, values)} - ({"age"} if married else set())
        return cls(stated, axes, frozenset(plain))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def __len__(self) -> int:
        return prod(self.shape)

    @cached_property
    def places(self) -> dict[str, Ints]:
        """Each cell's place along each axis."""
        return dict(zip(self.axes, np.indices(self.shape).reshape(len(self.shape), len(self)), strict=True))

    @cached_property
    def kinds(self) -> Ints:
        """Each cell's kind."""
        kinds = np.zeros(len(self), np.int64)
        for name in (name for name in self.axes if name not in self.plain):
            kinds = kinds * len(self.axes[name]) + self.places[name]
        return kinds

    @cached_property
    def firsts(self) -> list[int]:
        """The first cell of each kind."""
        return np.unique(self.kinds, return_index=True)[1].tolist()

    def keys(self) -> Iterator[Json]:
        return (dict(zip(self.axes, values, strict=True)) for values in product(*self.axes.values()))

    def key(self, cell: int) -> Json:
        return {name: values[self.places[name][cell]] for name, values in self.axes.items()}

    def blamed(self, error: InputError, cell: int, others: int = 0) -> InputError:
        """Names the cell, and points to the grid's value where that is the field at fault."""
        if not self.axes:
            return error
        pointer = error.pointer or ""
        for name, places in self.places.items():
            if f"{pointer}/".startswith(f"/contract/{name.replace('.', '/')}/"):
                pointer = f"/grid/{escaped(name)}/{places[cell]}"
        more = f" So it is for {others:,} more cell{'s' * (others > 1)}." if others else ""
        return InputError(f"In the cell with {in_words(self.key(cell))}: {error.detail}{more}", pointer)

    @contextmanager
    def naming(self, cell: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.blamed(error, cell) from None

    def contract(self, store: Store, cell: int) -> Product:
        """With any tables that it names read into it."""
        body = self.stated
        for name, value in self.key(cell).items():
            body = _with(body, name.split("."), value)
        with self.naming(cell):
            try:
                contract = CONTRACTS.validate_python(body)
            except ValidationError as error:
                fault = body_faults(AnyContract, error.errors(include_url=False), body, "/contract")[0]
                field = (fault.pointer or "").removeprefix("/contract/").replace("/", ".")
                raise InputError(f"`{field}`: {fault.detail}", fault.pointer) from None
            if not isinstance(contract, Product):
                raise InputError("A profit test takes any type of contract but multi_state.", "/contract/type")
            with within("/contract"):
                return with_tables(store, contract) if contract.names_tables else contract

    def records(self, row_of: Callable[[int], dict[str, float]]) -> Floats:
        """[cell, field of `Book`], from the row of each kind."""
        rows = []
        for kind, cell in enumerate(self.firsts):
            with self.naming(cell):
                rows.append(list(row_of(kind).values()))
        records = np.array(rows, float)[self.kinds]
        for name in self.plain:
            records[:, COLUMN[name]] = np.array(self.axes[name], float)[self.places[name]]
        return records

    def weights(self, mix: dict[str, list[float]] | list[float] | None) -> Floats | None:
        """Each cell's share. Only a grid with no mix has none."""
        if mix is None:
            return None if self.axes else np.ones(1)
        if not self.axes:
            raise InputError("A `mix` weighs the cells of a `grid`, and there is none.", "/mix")
        if isinstance(mix, list) and len(mix) != len(self):
            raise InputError(f"The grid has {len(self):,} cells, and the mix {len(mix):,} weights.", "/mix")
        weights = np.array(mix) if isinstance(mix, list) else np.ones(len(self))
        for name, own in mix.items() if isinstance(mix, dict) else ():
            if len(own) != (count := len(self.axes.get(name, ()))):
                detail = f"The grid has {count or 'no'} values of `{name}`, and the mix {len(own)} weights."
                raise InputError(detail, f"/mix/{escaped(name)}")
            weights *= np.array(own)[self.places[name]]
        if not weights.any():
            raise InputError("Every weight of the mix is 0.", "/mix")
        return weights / weights.sum()
