"""From a table in any layout to its series, each with a value for every time and scenario."""

import datetime
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from app.core.arrays import Bools, Floats, Ints
from app.core.notices import Note
from app.formats.cells.names import folded
from app.formats.cells.numbers import looks_missing, looks_numeric
from app.formats.cells.units import unit_of
from app.formats.options import names_of
from app.formats.scenarios.options import MAX_YEARS, ScenarioFileOptions
from app.formats.scenarios.vocabulary import INTEREST, VOCABULARY, ScenarioNamer, may_be_fund
from app.formats.table import Table
from app.problems import InvalidFile

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_TIME_ACROSS = re.compile(
    r"(t|time|step|period|m|month|q|quarter|y|yr|year)?[ _=]*(\d+(?:[.,]\d+)?)|\d{4}-\d\d-\d\d.*", re.IGNORECASE
)
_SCENARIO_ACROSS = re.compile(r"(?:scenario|scen|simulation|sim|path|trial|run|s|v)?[ _]*(\d+)", re.IGNORECASE)
_FIRST_CALENDAR_YEAR, _SAMPLE_ROWS = 1900, 1000
# Times in years are written to as few as two decimals.
_ROUNDING = 0.045


@dataclass(frozen=True)
class Series:
    """`values` are [time, scenario], with NaN in an empty cell. `error_at` words a fault at such a place.

    `role` is one of INTEREST, or None for a fund. Values that had `percent_signs` are already decimals.
    """

    header: str
    role: str | None
    scenarios: list[str]
    months: Ints
    date: datetime.date | None
    values: Floats
    percent_signs: bool
    error_at: Callable[[str, int, int], InvalidFile]

    def refuse(self, wrong: Bools, detail: str, skipped: int = 0) -> None:
        """`wrong` is for the times after the first `skipped`."""
        if wrong.any():
            scenario, time = np.argwhere(wrong.T)[0]
            raise self.error_at(detail, time + skipped, scenario)


def _unit(table: Table, header: str, times: Floats, options: ScenarioFileOptions) -> float:
    """In months."""
    if options.time_unit:
        return _MONTHS_IN[options.time_unit]
    if period := unit_of(header).period or {"m": 12, "q": 4, "y": 1}.get(folded(header)):
        return 12 / period
    if (times != times.round()).any() or times.min() >= _FIRST_CALENDAR_YEAR:
        return 12
    if times.max() > MAX_YEARS:
        return 1
    raise table.error("It does not say what its times count. Set `time_unit` to month, quarter or year.")


def _months(table: Table, header: str, options: ScenarioFileOptions) -> tuple[Ints, datetime.date | None]:
    """Of the column `time`, with the date of time 0. Of dates or calendar years, the first is time 0."""
    day = None
    if table.is_numeric("time"):
        times = table.numbers("time", required=True)
        unit = _unit(table, header, times, options)
        table.detected["times"] = next((f"{name}s" for name, each in _MONTHS_IN.items() if each == unit), header)
        months = (times - times.min() * (unit == 12 and times.min() >= _FIRST_CALENDAR_YEAR)) * unit
        wrong = np.abs(months - months.round()) > _ROUNDING
    else:
        dates = table.dates("time", required=True)
        day, months = dates.min().item(), (dates - dates.min()).astype(float) * 12 / 365.25
        wrong = np.abs(months - months.round()) > 0.2
    table.refuse(wrong, "time", "The time is not a whole number of months from time 0.")
    table.refuse((months < 0) | (months > 12 * MAX_YEARS), "time", f"A time runs from 0 to {MAX_YEARS} years.")
    return months.round().astype(np.int64), day


def _refuse_gaps(table: Table, months: Ints) -> None:
    """Steps may lengthen for good, as from months to years. Any other change of step is a time left out."""
    knots = np.unique(np.append(0, months))
    steps = np.diff(knots)
    if not len(steps):
        return
    lone = np.append(np.zeros(len(steps) - 1, bool), len(steps) > 1 and steps[-1] != steps[-2])
    if (gaps := np.flatnonzero(lone | (steps > np.minimum.accumulate(steps[::-1])[::-1]))).size:
        before, after = knots[gaps[0]], knots[gaps[0] + 1]
        detail = f"There is a gap: no scenario has a time between month {before} and month {after}."
        raise table.error(detail, int((months == after).argmax()), "time")


def _scenarios(table: Table) -> tuple[list[str], Ints]:
    """Numbered scenarios are put in their order, which keeps antithetic pairs together."""
    if "scenario" not in table:
        return ["1"], np.zeros(len(table), np.int64)
    table.refuse(table.missing("scenario"), "scenario", "The scenario is missing.")
    labels, codes = table.categories("scenario")
    if all(map(looks_numeric, labels)):
        numbers, codes = np.unique(table.numbers("scenario"), return_inverse=True)
        labels = [f"{each:.15g}" for each in numbers]
    return labels, codes


def _rows_by_place(table: Table, months: Ints, labels: list[str], codes: Ints) -> tuple[Ints, Ints]:
    """The distinct months, and the index of the row for each [month, scenario]."""
    knots = np.flatnonzero(np.bincount(months))
    times = np.searchsorted(knots, months)
    places = codes * len(knots) + times
    if len(places) != len(knots) * len(labels) or np.bincount(places).max() > 1:
        table.refuse(
            table.repeats(places),
            "time",
            lambda at: (
                f"Scenario {labels[codes[at]]} has month {months[at]} twice, "
                f"first in row {table.rows[(places == places[at]).argmax()]}."
            ),
        )
        _refuse_ragged(table, knots, times, labels, codes)
    _refuse_gaps(table, months)
    rows = np.empty((len(knots), len(labels)), np.int64)
    rows[times, codes] = np.arange(len(table))
    return knots, rows


def _refuse_ragged(table: Table, knots: Ints, times: Ints, labels: list[str], codes: Ints) -> None:
    if (rare := np.bincount(times)[times] < len(labels) / 2).any():
        at = int(rare.argmax())
        detail = f"Scenario {labels[codes[at]]} has month {knots[times[at]]}, which most scenarios lack."
        raise table.error(detail, at, "time")
    short = int((np.bincount(codes) < len(knots)).argmax())
    own = np.flatnonzero(codes == short)
    lacking = np.setdiff1d(np.arange(len(knots)), times[own])[0]
    nearest = int(own[np.abs(times[own] - lacking - 0.1).argmin()])
    if lacking > times[own].max():
        detail = f"Scenario {labels[short]} ends at month {knots[lacking - 1]}, and others run to month {knots[-1]}."
    else:
        detail = f"There is a gap: scenario {labels[short]} lacks month {knots[lacking]}."
    raise table.error(detail, nearest, "time")


def _is_text(table: Table, column: str) -> bool:
    """Remarks and the like. An empty column is a fund whose values are missing."""
    cells = [cell for cell in table.cells[column][:_SAMPLE_ROWS].to_pylist() if not looks_missing(cell)]
    return bool(cells) and not any(map(looks_numeric, cells)) and not table.is_numeric(column)


def _matrix(table: Table, columns: list[str]) -> tuple[Floats, bool]:
    """[column, row], and whether the cells have percent signs."""
    signs = bool(table.has_percent_signs(columns[len(columns) // 2]).any())
    return np.array([table.numbers(column) for column in columns]), signs


@dataclass(frozen=True)
class Layouts:
    """Reads the tables of one upload. `notes` gathers what was passed over."""

    options: ScenarioFileOptions
    notes: list[str]

    def _wanted(self, table: Table, headers: list[str], texts: Collection[str] = ()) -> list[str]:
        namer, listed = ScenarioNamer(VOCABULARY, self.options), set(map(folded, names_of(self.options.funds)))
        kept = [
            header
            for header in headers
            if namer.name(header) in INTEREST
            or (folded(header) in listed if listed else may_be_fund(header) and header not in texts)
        ]
        if passed := [header for header in headers if header not in kept]:
            table.detected["not_read"] = ", ".join(passed)[:300]
            self.notes.append(
                Note(f"{table.file}: not read as funds: {table.detected['not_read']}. `funds` names them.")
            )
        return kept

    def _role(self, header: str) -> str | None:
        return name if (name := ScenarioNamer(VOCABULARY, self.options).name(header)) in INTEREST else None

    def _by_variable(self, table: Table) -> Iterator[tuple[str, Table]]:
        """Each variable's rows. Without such a column, the table holds one."""
        if "variable" not in table:
            stem = PurePath(table.file.split("[")[0]).name.split(".")[0]
            yield self.options.variable or table.detected.get("sheet") or stem, table
            return
        table.refuse(table.missing("variable"), "variable", "The variable is missing.")
        labels, codes = table.categories("variable")
        for label in self._wanted(table, labels):
            yield label, table.take(codes == labels.index(label))

    def _long(self, table: Table, columns: dict[str, str]) -> Iterator[Series]:
        """`columns` has the header that names each column's series."""
        (months, day), (labels, codes) = _months(table, table.headers["time"], self.options), _scenarios(table)
        knots, rows = _rows_by_place(table, months, labels, codes)
        for column, header in columns.items():

            def error_at(detail: str, time: int, scenario: int, column: str = column) -> InvalidFile:
                return table.error(detail, rows[time, scenario], column)

            values, signs = _matrix(table, [column])
            yield Series(header, self._role(header), labels, knots, day, values[0][rows], signs, error_at)

    def _scenarios_across(self, table: Table, header: str, columns: list[str]) -> Series:
        months, day = _months(table, table.headers["time"], self.options)
        knots, rows = _rows_by_place(table, months, ["1"], np.zeros(len(table), np.int64))
        values, signs = _matrix(table, columns)
        labels = [re.sub(r"^\D*0*(?=\d)", "", column) for column in columns]

        def error_at(detail: str, time: int, scenario: int) -> InvalidFile:
            return table.error(detail, rows[time, 0], columns[scenario])

        return Series(header, self._role(header), labels, knots, day, values.T[rows[:, 0]], signs, error_at)

    def _times_across(self, table: Table, header: str, columns: list[str]) -> Series:
        parts = [found for column in columns if (found := _TIME_ACROSS.fullmatch(column))]
        cells = {"time": pa.array([(each[2] or each[0]).replace(",", ".") for each in parts])}
        rows, plain = np.full(len(columns), int(table.detected["header_row"])), {"decimal": "point"}
        times = replace(table, cells=cells, rows=rows, ignored={}, options=self.options.model_copy(update=plain))
        months, day = _months(times, parts[0][1] or "", self.options)
        knots, places = _rows_by_place(times, months, ["1"], np.zeros(len(columns), np.int64))
        columns, (labels, codes) = [columns[place] for place in places[:, 0]], _scenarios(table)
        table.refuse_repeats(codes, "scenario", "scenario")
        (values, signs), order = _matrix(table, columns), np.argsort(codes)

        def error_at(detail: str, time: int, scenario: int) -> InvalidFile:
            return table.error(detail, order[scenario], columns[time])

        return Series(header, self._role(header), labels, knots, day, values[:, order], signs, error_at)

    def series(self, table: Table) -> Iterator[Series]:
        if "weight" in table:
            weights = table.numbers("weight", required=True)
            table.refuse(weights != weights[0], "weight", "The scenarios must be equally likely.")
        others = [name for name in table.names if name not in ("scenario", "time", "variable", "weight")]
        if "time" not in table:
            if not (across := list(filter(_TIME_ACROSS.fullmatch, others))):
                raise table.error(
                    "No times were found, down or across. Name their column in `columns`, as time=HEADER."
                )
            table.detected.update({"layout": "times across"} | table.unused([*across, *VOCABULARY]))
            yield from (self._times_across(own, header, across) for header, own in self._by_variable(table))
        elif "scenario" not in table and len(others) > 1 and all(map(_SCENARIO_ACROSS.fullmatch, others)):
            table.detected["layout"] = "scenarios across"
            yield from (self._scenarios_across(own, header, others) for header, own in self._by_variable(table))
        elif others == ["value"] or ("variable" in table and len(others) == 1):
            table.detected["layout"] = "long"
            for header, own in self._by_variable(table):
                named = header if others == ["value"] else f"{header} {others[0]}"
                yield from self._long(own, {others[0]: named})
        else:
            table.detected["layout"] = "long"
            by_header = {table.headers[name]: name for name in others}
            texts = [header for header, name in by_header.items() if _is_text(table, name)]
            wanted = self._wanted(table, list(by_header), texts)
            yield from self._long(table, {by_header[each]: each for each in wanted})
