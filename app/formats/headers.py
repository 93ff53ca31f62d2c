"""Finding the table in a sheet: its header, the titles above and the notes below."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from app.core.arrays import Ints
from app.core.errors import listed
from app.formats.cells.names import Vocabulary, folded
from app.formats.cells.numbers import looks_missing, looks_numeric
from app.formats.cells.units import periods_a_year, unit_of
from app.formats.choices import picked_rows, with_choices
from app.formats.containers.sheet import SPACES, Cells, Sheet
from app.formats.files import file_error
from app.formats.limits import MAX_CELLS, check_limit
from app.formats.options import FileOptions, names_of
from app.formats.row_shapes import misshapen, units_in
from app.formats.stacked_headers import last_header_row, stacked_names
from app.formats.table import Table

_HEADER_ROWS = 100
_NOTE_ROWS = 300
_NOTE = re.compile(
    r"(?:sources?|notes?|footnotes?|quellen?|hinweise?|anmerkung(?:en)?|stand|fuente|notas?|fonte|champ|lecture) ?:"
    r"|[#*]+ |©|-{3}|_{3}",
    re.IGNORECASE,
)
BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
# A header that states a scale is not the plain column, so it must not be recognised as one.
_SCALE = re.compile(
    r"\d|[%‰]|thousand|tausend|tsd|mil|mio|percent|prozent|mon|mois|mes|day|\b[kKmM]\W*$", re.IGNORECASE
)


def brackets_first(header: str) -> str:
    return " ".join([*BRACKETS.findall(header), BRACKETS.sub("", header)])


class Namer:
    """Tells which name in a vocabulary a header stands for.

    Rows go by the first of `keys` that a header has, such as the age. Such a header may run on over the rows below.
    The reader converts the `measured` columns, so their headers may add a unit to the name.
    """

    keys: tuple[str, ...] = ()
    measured: tuple[str, ...] = ()
    repeats_keys = False

    def __init__(self, vocabulary: Vocabulary, options: FileOptions) -> None:
        self.vocabulary, self.mapping = vocabulary, options.column_mapping
        self.mapped = {folded(header) or header: name for name, header in self.mapping.items()}
        free = {name: others for name, others in vocabulary.items() if name not in self.mapping}
        self.known = {folded(other): name for name, others in free.items() for other in others}
        self.known |= {folded(name): name for name in free} | self.mapped

    def exact(self, header: str) -> str | None:
        name = self.known.get(folded(header) or header)
        return None if re.search("[%‰]", header) and name not in self.mapping else name

    def reordered(self, header: str) -> str | None:
        """`Age (issue)` is the issue age."""
        return self.exact(brackets_first(header))

    def name(self, header: str) -> str | None:
        header = header[:200]
        if name := self.exact(header) or self.reordered(header):
            return name
        if self.measured and (unit := unit_of(header)).period and not (unit.percent or unit.scale):
            name = self.known.get(folded(unit.rest))
            if name in self.measured and name not in self.mapping:
                return name
        scaled = any(_SCALE.search(unit) or periods_a_year(unit) > 1 for unit in BRACKETS.findall(header))
        return None if scaled else self.exact(BRACKETS.sub("", header))

    def preferred(self, name: str, rivals: list[str]) -> list[str]:
        """Of several headers that could stand for one name."""
        return [header for header in rivals if folded(header) == folded(self.mapping.get(name, name))]

    def find(self, table: Table, name: str) -> str | None:
        """The column that an option means."""
        return table.find(name)

    def names(self, file: str, headers: list[str]) -> list[str]:
        for name, header in self.mapping.items():
            if name not in self.vocabulary:
                raise file_error(file, f"`columns` maps {name}, which is not one of: {', '.join(self.vocabulary)}.")
            if name not in map(self.name, headers):
                raise file_error(file, f"`columns` names the header {header}, but there is only {listed(headers, 30)}.")
        found = [self.name(header) for header in headers]
        for name in {name for name in found if name and found.count(name) > 1}:
            rivals = [header for header, each in zip(headers, found, strict=True) if each == name]
            if len(best := self.preferred(name, rivals)) != 1:
                raise file_error(file, f"{' and '.join(rivals)} could each be {name}. Set `columns` to {name}=HEADER.")
            found = [None if h in rivals and h not in best else each for h, each in zip(headers, found, strict=True)]
        # A header that lost its name to `columns` must not get it back by being spelled like it.
        return [
            name or (f"{header} (unused)" if header in self.vocabulary else header)
            for name, header in zip(found, headers, strict=True)
        ]


def _has_figures(cells: list[str]) -> bool:
    return any(looks_numeric(cell) for cell in cells)


def _is_years(cells: list[str]) -> bool:
    figures = [cell for cell in cells if looks_numeric(cell)]
    return len(figures) > 1 and all(re.fullmatch(r"(?:1[6-9]|2[01])\d\d", cell) for cell in figures)


def find_header(sheet: Sheet, namer: Namer, required: Collection[str]) -> int | None:
    """The index of the header: the row with the required names or, if there are none, the row that looks like one."""
    usual = Counter(sheet.reach[:_NOTE_ROWS][sheet.filled[:_NOTE_ROWS] > 1].tolist()).most_common(1)
    width = usual[0][0] if usual else 1
    rows = [sheet.row(index) for index in range(min(len(sheet), _HEADER_ROWS + 1))]
    possible = [
        index
        for index, row in enumerate(rows[:_HEADER_ROWS])
        if sheet.filled[index] >= min(2, width) and (sheet.separator != SPACES or len(row) == width)
    ]
    if required:
        named = [index for index in possible if set(required) <= set(map(namer.name, rows[index]))]
    else:
        named = [index for index in possible if not _has_figures(rows[index]) and len(rows[index]) >= width]
        named = [index for index in named if len(set(map(namer.name, rows[index])) - {None}) > 1]
    for index in named:
        below = rows[index + 1] if index + 1 < len(rows) else []
        if _has_figures(below) and len(rows[index]) >= min(width, len(below)):
            return index
    if named or required:
        return named[0] if named else None
    if width == 1 and "sheet" in sheet.detected and not any(map(_has_figures, rows)):
        return None  # A sheet of prose.
    return _unnamed_header(rows, [i for i in possible if len(rows[i]) >= width and sheet.filled[i] >= width / 2])


def _unnamed_header(rows: list[list[str]], full: list[int]) -> int | None:
    """The first of the full rows. Of two columns, a title with a comma may pass for one, and is passed over."""
    full = [i for i in full if not (_NOTE.match(" ".join(rows[i])) or any(cell.endswith(":") for cell in rows[i]))]
    if not full or (_has_figures(rows[full[0]]) and not _is_years(rows[full[0]])):
        return None
    first, second, third = ([rows[index] for index in full[:3]] + [[], []])[:3]
    titled = len(first) == 2 and " " in first[0] and not _has_figures(second) and _has_figures(third)
    return full[1] if titled and not any(map(looks_missing, second)) else full[0]


def _is_note(cells: list[str], width: int, spaced: bool) -> bool:
    texts = [cell for cell in cells if cell]
    figures = sum(map(looks_numeric, texts))
    if _NOTE.match(" ".join(texts)) and figures <= 1 + spaced:
        return True
    if spaced:
        prose = not looks_numeric(texts[0]) and figures < len(texts) / 2
        return prose and (len(texts) != width or not figures) and width > 1
    return not figures and len(texts) < max(2, width / 2 + 1) and len(texts) < width and " " in texts[0]


def _is_rule(cells: list[str], width: int) -> bool:
    return any(cell == "---" or cell.startswith("_____") for cell in cells) and sum(map(bool, cells)) <= width / 2


def _body_end(sheet: Sheet, start: int, width: int) -> int:
    """Only rows at the very end can be notes. Any other row is data, and is refused if it cannot be read."""
    end = len(sheet)
    while end > start and len(sheet) - end < _NOTE_ROWS and not _has_figures(sheet.row(end - 1)):
        end -= 1
    # CDC WONDER and Destatis part their notes from the data by a rule.
    end = next((index for index in range(end, len(sheet)) if _is_rule(sheet.row(index), width)), len(sheet))
    floor = max(start, end - _NOTE_ROWS)
    while end > floor and _is_note(sheet.row(end - 1), width, sheet.separator == SPACES):
        end -= 1
    return end


def _text(sheet: Sheet, indices: range) -> str:
    return "\n".join(" ".join(filter(None, sheet.row(index))) for index in indices)


def without_repeat_mark(header: str) -> str:
    return re.sub(r" #\d+$", "", header)


def _columns(
    sheet: Sheet, header: range, body: Ints, keys: list[int], namer: Namer, units: list[str]
) -> dict[str, Cells]:
    """By header. Where tables side by side each have their own ages, a header that repeats is marked with its place."""
    width = int(max(sheet.reach[header].max(), sheet.reach[body].max()))
    check_limit(sheet.file, "cells", width * len(body), MAX_CELLS)
    columns: dict[str, Cells] = {}
    for place, name in enumerate(stacked_names(sheet, header[0], header[-1], width, keys)):
        cells = sheet.column(place, body)
        if not name and cells.unique().to_pylist() == [""]:
            continue
        name = name[:200] or f"column {place + 1}"
        name += f" ({units[place]})" if place < len(units) and units[place] else ""
        if name in columns and place in keys:
            if all(
                columns[name].equals(each)
                for each in (cells, *(c for h, c in columns.items() if h.startswith(f"{name} #")))
            ):
                continue
            name += f" #{place + 1}" * namer.repeats_keys
        if name in columns:
            raise file_error(sheet.file, "The header names this column twice.", int(sheet.rows[header[0]]), name)
        columns[name] = cells
    return columns


def table_at(sheet: Sheet, header: int, namer: Namer, options: FileOptions, kept: Ints | None = None) -> Table:
    """`kept` are the only rows to take, by their indices, whatever their widths."""
    named = [namer.name(cell) for cell in sheet.row(header)] if namer.keys else []
    key = next((key for key in namer.keys if key in named), "")
    keys = [place for place, name in enumerate(named) if name == key]
    levels = range(header, last_header_row(sheet, header, keys) + 1)
    units = units_in(sheet, levels.stop)
    start = levels.stop + (units is not None)
    end = _body_end(sheet, start, int(sheet.filled[levels].max()))
    body: Ints = np.arange(start, end)
    if not len(body):
        raise file_error(sheet.file, "There are no rows below the header.", int(sheet.rows[header]))
    if not len(body := body[picked_rows(sheet.rows[body], options)]):
        raise file_error(sheet.file, f"`rows` picks none of the rows {sheet.rows[start]} to {sheet.rows[end - 1]}.")
    if kept is not None:
        body = kept
    elif problem := misshapen(sheet, levels, body):
        sound = body[~np.isin(sheet.rows[body], problem.rows)]
        if len(sound):
            problem.table = lambda whole: table_at(sheet, header, namer, options, body if whole else sound)
        raise problem
    columns, ignored = _columns(sheet, levels, body, keys, namer, units or []), dict[str, Cells]()
    for name in names_of(options.ignore):
        if not (
            meant := [each for each in columns if each == name] or [c for c in columns if folded(c) == folded(name)]
        ):
            raise file_error(sheet.file, f"`ignore` names {name}, but there is only {listed(list(columns), 30)}.")
        ignored |= {each: columns.pop(each) for each in meant}
    if not columns:
        raise file_error(sheet.file, "`ignore` leaves no column.")
    headers = dict(zip(namer.names(sheet.file, list(columns)), columns, strict=True))
    if len(headers) < len(columns):
        raise file_error(sheet.file, "The header names a column twice.", int(sheet.rows[header]))
    title, notes = _text(sheet, range(header)), _text(sheet, range(end, len(sheet)))
    if len(levels) > 1 and _is_years(sheet.row(levels[-1])):
        # A label over years, such as "Year of birth", is in no column's name, and says what a title would.
        title = f"{title}\n{_text(sheet, levels[:-1])}".strip()
    detected = {"file": sheet.file} | sheet.detected | {"header_row": str(sheet.rows[header]), "rows": str(len(body))}
    renamed = ", ".join(f"{name}={written}" for name, written in headers.items() if name != written)
    extras = {"columns": renamed, "title": title[:300], "notes": notes and f"From row {sheet.rows[end]}: {notes[:300]}"}
    detected |= {key: text for key, text in extras.items() if text}
    cells = {name: columns[written] for name, written in headers.items()}
    table = Table(sheet.file, title, notes, cells, headers, sheet.rows[body], options, detected, ignored)
    hidden = np.isin(table.rows, sheet.hidden) & (options.hidden_rows == "skip")
    return with_choices(table.without(hidden, "Hidden rows are left out: {}."), namer.find)
