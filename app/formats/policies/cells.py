"""A policy file's columns as arrays in the book's units, with the user's defaults, and a record of every gap."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from app.core.arrays import Bools, Floats
from app.core.calendar import Dates
from app.core.errors import InputError, listed
from app.core.notices import Note
from app.core.reserving.policies.book import FIELDS
from app.formats.cells import CellError, shown
from app.formats.cells.age_bases import years_to_exact
from app.formats.cells.names import folded
from app.formats.cells.numbers import looks_missing
from app.formats.cells.units import Unit, unit_of
from app.formats.options import replacements_of
from app.formats.policies.units import AGES, FLOWS, flow_unit, header_unit, suits, titled_units
from app.formats.policies.vocabulary import VOCABULARY
from app.formats.table import Table

_UNITS = "years, months, weeks, days, monthly, quarterly, instalment, thousands, millions, percent or decimal"
_USUAL_RATE, _USUAL_FEE = 0.25, 0.05
_NEVER_NONE = ("count", "issue_date", "premium")


def _check_names(names: dict[str, str], pointer: str) -> None:
    for name in names.keys() - VOCABULARY.keys():
        raise InputError(f"{name} is no column of a policy file. They are: {', '.join(VOCABULARY)}.", pointer)


class PolicyCells:
    """A column that the file lacks reads as missing in every row. `warnings` grows as columns are read."""

    def __init__(self, table: Table, defaults: dict[str, str], units: dict[str, str]) -> None:
        _check_names(defaults, "/defaults")
        _check_names(units, "/units")
        self.warnings: list[str] = list(table.remarks)
        self._units = {name: header_unit(name, table.headers[name]) for name in table.names if name in VOCABULARY}
        self.rating_kinds: dict[str, str] = {}
        for name, text in list(units.items()):
            if name not in table:
                raise InputError(f"`units` names {name}, but the file has no such column.", "/units")
            if name.endswith("rating") and (kind := re.search("extra|multiple", text)):
                self.rating_kinds[name], text = kind[0], text.replace(kind[0], "").strip()
                if not text:
                    units = {each: said for each, said in units.items() if each != name}
                    continue
            unit = flow_unit(text) if name in FLOWS else unit_of(text)
            if unit.rest or unit == Unit() or not suits(unit, name):
                raise InputError(f"{shown(text)} is no unit of {name}. Units are {_UNITS}.", "/units")
            # Saying how often `Premium (£000)` is paid leaves it in thousands.
            scale = self._units[name].scale if name in FLOWS and unit.scale is None else unit.scale
            self._units[name] = replace(unit, scale=scale)
        self._stated_units = units.keys()
        for said, columns in self._unsettled(table, f"{table.title}\n{table.notes}"):
            raise table.error(f"Its title or notes say {shown(said)}. Set `units` for {columns}: {_UNITS}.")
        for said, columns in self._unsettled(table, table.file.rsplit("/", 1)[-1]):
            raise table.error(f"Its name says {shown(said)}. Set `units` for {columns}: {_UNITS}.")
        cells, headers = dict(table.cells), dict(table.headers)
        self._defaulted: dict[str, Bools] = {}
        for name, value in defaults.items():
            self._defaulted[name] = table.missing(name) if name in table else np.ones(len(table), bool)
            filled = pc.if_else(pa.array(self._defaulted[name]), value, cells[name]) if name in table else None
            cells[name] = pa.repeat(pa.scalar(value), len(table)) if filled is None else filled
            headers.setdefault(name, f"{name} (from `defaults`)")
        self.table = replace(table, cells=cells, headers=headers)
        self._empty: dict[str, Bools] = {}

    def _unsettled(self, table: Table, caption: str) -> Iterator[tuple[str, str]]:
        """What a caption says of units, with the columns that it could mean, if none of them has a unit."""
        for said, meant in titled_units(caption):
            units = {name: self._units[name] for name in table.names if name in meant}
            if units and not any(name in self._stated_units or u.period or u.scale for name, u in units.items()):
                yield said, listed(list(units))

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, column: str) -> bool:
        return column in self.table

    def unit(self, column: str) -> Unit:
        return self._units.get(column, Unit(12 if column.endswith("_months") else None))

    def numbers(
        self, column: str, lowest: float, highest: float, default: float | Floats = np.nan, times: Floats | None = None
    ) -> Floats:
        """In years, or for an amount that is paid `times` a year, as the sum of a year."""
        if column not in self:
            return np.broadcast_to(default, len(self))
        values = self._converted(column, self.table.numbers(column), highest, times)
        detail = f"The value must be from {lowest:g} to {highest:g}. If it is a code, such as 9999 for life, replace it"
        detail += f" in `values`, as {column}:9999=. If it is in another unit, set `units`, as {column}=UNIT."
        self.table.refuse((values < lowest) | (values > highest), column, detail, in_cell=True)
        empty = self._record_gaps(column, np.isnan(values))
        return np.where(empty, default, values) if empty.any() else values

    def field(self, name: str, default: Any = None, column: str | None = None, times: Floats | None = None) -> Any:
        """A field of the book, from the column of its name or from another. An empty cell takes its default."""
        field, column = FIELDS[name], column or name
        default = field.default if default is None else default
        if field.unit == "flag":
            return self.flags(column, default)
        # A larger rate is nearly always a percentage, so it needs its unit stated.
        limit = _USUAL_RATE if field.unit == "rate" and column not in self._stated_units else np.inf
        if name == "volatility" or (name == "fee" and self.table.headers.get(column) != name and limit < 1):
            limit = _USUAL_FEE if name == "fee" else np.inf
        return self.numbers(column, max(field.low, -limit), min(field.high, limit), default, times)

    def _check_period(self, column: str, in_parts: Bools) -> None:
        """`Premium` beside `Monthly` may be a month's or a year's. Our own names are documented as a year's."""
        table = self.table
        named = column in (table.headers[column], *self._stated_units, *table.options.column_mapping)
        if not named and table.detected["format"] != "json" and (in_parts & self.given(column)).any():
            detail = "It is paid more than once a year, so it could be each payment or the sum of a year."
            raise table.error(f"{detail} Set `units` to {column}=instalment or {column}=yearly.", column=column)

    def _converted(self, column: str, values: Floats, highest: float, times: Floats | None) -> Floats:
        unit, table = self.unit(column), self.table
        if not suits(unit, column):
            detail = (
                f"The header's unit does not suit {column}. Say which it is in `units`, as {column}=UNIT: {_UNITS}."
            )
            raise table.error(detail, column=column)
        converted = values if unit.scale is None else values * unit.scale
        if times is not None and (unit.per_instalment or unit.period):
            converted = converted * (unit.period or times)
        elif times is not None:
            self._check_period(column, (times > 1) & (values > 0))
        elif unit.period:
            converted = converted / unit.period
        if unit.percent:
            signed = table.has_percent_signs(column)
            bare = np.abs(values[~signed & np.isfinite(values) & ~self._defaulted.get(column, signed)])
            if column in self._stated_units or (bare > highest).any():
                converted = np.where(signed, values, values / 100)
            elif bare.any():
                raise table.error(
                    f"The header says percent, but {bare.max():g} could be {bare.max():g}% or {100 * bare.max():g}%. "
                    f"Set `units` to {column}=percent or {column}=decimal.",
                    column=column,
                )
        if column in AGES and (rest := years_to_exact(table.headers[column])):
            converted = np.where(converted % 1 == 0, converted + rest, converted)
        if converted is not values and not column.endswith("_months"):
            if column in self._defaulted:
                converted = np.where(self._defaulted[column], values, converted)
            if len(moved := np.flatnonzero(np.abs(converted - values) > 0)):
                example = f"{column}: {values[moved[0]]:g} is {converted[moved[0]]:g}"
                table.detected["units"] = "; ".join(filter(None, [table.detected.get("units"), example]))
        return converted

    def coded(self, column: str, known: dict[str, Any], wanted: str, default: Any = None) -> NDArray[Any]:
        """Each cell's entry in `known`. Without a `default`, an empty cell is refused."""

        def parse(cell: str) -> Any:
            word = cell.removesuffix(".0").removesuffix(",0").lstrip("0") or cell[:1]
            if (word := word if word[:1] in "-.," or word[:1].isdigit() else folded(word)) in known:
                return known[word]
            if default is not None and looks_missing(cell):
                return None
            advice = f" Say what it stands for in `values`, as {column}:{cell[:40]}=…." if cell else ""
            raise CellError(f"{shown(cell)} is not {wanted}.{advice}")

        if column not in self:
            return np.broadcast_to(default, len(self))
        values, codes = self.table.parsed(column, parse)
        self._record_gaps(column, np.array([value is None for value in values])[codes])
        return np.array([default if value is None else value for value in values])[codes]

    def flags(self, column: str, default: Any = False) -> NDArray[Any]:
        values = np.broadcast_to(default, len(self))
        if column in self:
            given = ~self._record_gaps(column, self.table.missing(column))
            values = values.copy()
            values[given] = self.table.take(given).booleans(column)
        return values

    def dates(self, column: str, needed: Bools | None = None) -> Dates:
        """NaT outside the `needed` rows, whose cells are not read."""
        dates = np.full(len(self), "NaT", "M8[D]")
        if column in self:
            needed = np.ones(len(self), bool) if needed is None else needed
            dates[needed] = (self.table if needed.all() else self.table.take(needed)).dates(column)
            self._record_gaps(column, np.isnat(dates) & needed)
        return dates

    def _record_gaps(self, column: str, empty: Bools) -> Bools:
        self._empty[column] = empty
        return empty

    def given(self, column: str) -> Bools:
        """The rows in which the file itself has a value."""
        if column not in self:
            return np.zeros(len(self), bool)
        return ~self._defaulted.get(column, self.table.missing(column))

    def is_settled(self, column: str) -> bool:
        """Whether the user has said what its empty cells mean, in `defaults` or by emptying some in `values`."""
        emptied = (name for name, _, new in replacements_of(self.table.options.values) if not new)
        return column in self._defaulted or column in map(self.table.find, emptied)

    def note(self, rows: Bools, template: str) -> None:
        """If there are such rows. Their numbers take the place of {} in the template."""
        if rows.any():
            self.warnings.append(Note(template.format(listed(self.table.rows[rows].tolist()))))

    def warn_of_gaps(self, columns: list[str], needed: Bools | bool, taken_as: str) -> None:
        """Of rows that could have a value in one of these columns and have none, unless `defaults` names one.

        An empty cell usually means none. Where a policy cannot have none, it is asked about, except in JSON, in which
        leaving a key out is the way to ask for its default.
        """
        present = [column for column in columns if column in self._empty]
        if not present or any(map(self.is_settled, columns)):
            return
        empty = np.logical_and.reduce([self._empty[column] for column in present])
        if len(rows := self.table.rows[empty & needed]):
            headers = " and ".join(self.table.headers[column] for column in present)
            verb = "is" if len(present) == 1 else "are"
            more = f" and {len(rows) - 8} more" if len(rows) > 8 else ""
            # Premiums that are empty throughout may be paid up, or a look-up may have failed.
            lacking = [
                each for each in present if each in _NEVER_NONE and (each == "premium" or self.given(each).any())
            ]
            if lacking and self.table.detected["format"] != "json":
                advice = f"Fill it in, or give one for all such rows in `defaults`, as {lacking[0]}=VALUE."
                self.table.refuse(empty & needed, lacking[0], f"The value is missing. {advice}")
            text = f"{headers} {verb} empty in rows {listed(rows[:8].tolist())}{more}, and {verb} taken as {taken_as}."
            self.warnings.append(Note(text))
