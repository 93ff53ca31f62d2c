"""Named columns with typed accessors, whose errors name the file, row and column."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Self, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from app.core.arrays import Bools, Floats, Ints
from app.core.errors import listed
from app.core.notices import Note
from app.formats.cells import CellError, CellsError, numbers, shown
from app.formats.cells.ages import AgeBand, parse_age
from app.formats.cells.dates import order_shown, parse_date
from app.formats.cells.names import folded, sexes_of
from app.formats.cells.units import periods_a_year
from app.formats.containers.sheet import SPACES, UNCALCULATED, Cells
from app.formats.files import BadRows, file_error
from app.formats.options import DecimalMark, FileOptions
from app.problems import InvalidFile

Value = TypeVar("Value")

_SAMPLE_ROWS = 2000
_TRUE = {"true", "yes", "y", "t", "1", "ja", "j", "wahr", "oui", "vrai", "si", "verdadero", "vero"}
_FALSE = {"false", "no", "n", "f", "0", "nein", "falsch", "non", "faux", "falso"}


@dataclass(frozen=True)
class Table:
    """A column goes by its name in the reader's vocabulary, or else by its header as written.

    `rows` are the rows' numbers in the file, and an `index` counts the table's own rows from 0.
    `detected` grows as columns are read, so take it last. `ignored` are the columns set aside by `ignore`.
    `remarks` say which rows were passed over, and why.
    """

    file: str
    title: str
    notes: str
    cells: dict[str, Cells]
    headers: dict[str, str]
    rows: Ints
    options: FileOptions
    detected: dict[str, str]
    ignored: dict[str, Cells] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    @property
    def names(self) -> list[str]:
        return list(self.cells)

    def find(self, name: str) -> str | None:
        """The column that a user means by this name or header, whatever its case and punctuation."""
        if name in self:
            return name
        found = [column for column in self.cells if folded(name) in (folded(column), folded(self.headers[column]))]
        return found[0] if len(found) == 1 else None

    def take(self, kept: Bools) -> Self:
        mask = pa.array(kept)
        cells, ignored = ({name: c.filter(mask) for name, c in each.items()} for each in (self.cells, self.ignored))
        return replace(self, cells=cells, ignored=ignored, rows=self.rows[kept])

    def without(self, dropped: Bools, why: str) -> Self:
        """The rows' numbers take the place of {} in `why`."""
        if not dropped.any():
            return self
        said = why.replace("{}", listed(self.rows[dropped].tolist()))
        if dropped.all():
            raise self.error(f"No row is left. {said}")
        self.detected["rows"] = str(len(self) - dropped.sum())
        return replace(self.take(~dropped), remarks=(*self.remarks, Note(f"{self.file}: {said}")))

    def cells_like(self, column: str, stems: Collection[str], pattern: str) -> Bools:
        """The cells that match the pattern, in any case. Each has one of the `stems`, which are quicker to seek."""
        text = pa.scalar(bytes(self.cells[column].buffers()[2] or b""))
        if not pc.match_substring_regex(text, "|".join(stems), ignore_case=True).as_py():
            return np.zeros(len(self), bool)
        return numbers.as_mask(pc.match_substring_regex(self.cells[column], pattern, ignore_case=True))

    def error(self, detail: str, index: int | None = None, column: str | None = None) -> InvalidFile:
        row = None if index is None else int(self.rows[index])
        return file_error(self.file, detail, row, column and self.headers.get(column, column))

    def refuse(
        self, wrong: Bools, column: str | None, detail: str | Callable[[int], str], in_cell: bool = False
    ) -> None:
        """Raises if any row is wrong. `detail` may depend on the row's index. `in_cell` is as in `BadRows`."""
        if len(indices := np.flatnonzero(wrong)):
            raise BadRows(
                self.file,
                self.rows[indices],
                column and self.headers.get(column, column),
                lambda nth: detail if isinstance(detail, str) else detail(int(indices[nth])),
                in_cell,
            )

    def refuse_repeats(self, keys: NDArray[Any], column: str, what: str) -> None:
        def detail(index: int) -> str:
            first = self.rows[(keys == keys[index]).argmax()]
            return f"The {what} {shown(self.cells[column][index].as_py())} is given twice, first in row {first}."

        self.refuse(self.repeats(keys), column, detail)

    def missing(self, column: str) -> Bools:
        """The cells that are empty or say NA, or one of its kin."""
        return numbers.is_missing(self.checked(column))

    def is_numeric(self, column: str) -> bool:
        """Whether most cells that are not missing hold numbers. A stray word is then an error, not a category."""
        distinct, counts = self._cells(column).value_counts().flatten()
        counts, figures = counts.to_numpy(), numbers.is_number(distinct) | numbers.is_error(distinct)
        return bool(counts[figures].sum() > counts[~numbers.is_missing(distinct)].sum() / 2)

    def has_percent_signs(self, column: str) -> Bools:
        return numbers.as_mask(pc.ends_with(self.checked(column), "%"))

    def numbers(self, column: str, required: bool = False) -> Floats:
        """Finite values, with NaN where one is missing, unless that is refused. 3% is 0.03."""
        typed = "separator" not in self.detected
        cells = self.checked(column)
        try:
            if self.detected["format"] == "json" and not self.options.decimal:
                numbers.refuse_doubtful_text(cells)
            values, mark = numbers.parse_numbers(cells, self.options.decimal, self._likely_mark, typed)
        except CellsError as error:
            cause = error.detail
            self.refuse(error.wrong, column, lambda index: f"{shown(cells[index].as_py())} {cause}", in_cell=True)
        if mark:
            self.detected["decimal"] = mark
        self.refuse(np.isnan(values) & required, column, "The value is missing.", in_cell=True)
        return values

    def integers(self, column: str, lowest: int, highest: int) -> Ints:
        values = self.numbers(column, required=True)
        wrong = (values != np.round(values)) | (values < lowest) | (values > highest)
        self.refuse(wrong, column, f"The value must be a whole number from {lowest} to {highest}.", in_cell=True)
        return values.astype(np.int64)

    def text(self, column: str) -> list[str]:
        """The cells as written, trimmed. `categories` is faster where values repeat."""
        return self.checked(column).to_pylist()

    def categories(self, column: str) -> tuple[list[str], Ints]:
        """The distinct cells as written, in order of appearance, and each row's index among them."""
        encoded = self.checked(column).dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)

    def parsed(self, column: str, parse: Callable[[str], Value]) -> tuple[list[Value], Ints]:
        """As `categories`, with each distinct cell passed through `parse`, which may raise CellError."""
        labels, codes = self.categories(column)
        return self._each(column, labels, codes, parse), codes

    def _each(self, column: str, labels: list[str], codes: Ints, parse: Callable[[str], Value]) -> list[Value]:
        values, causes = [], dict[int, str]()
        for code, label in enumerate(labels):
            try:
                values.append(parse(label))
            except CellError as error:
                causes[code] = error.detail
        if causes:
            self.refuse(np.isin(codes, list(causes)), column, lambda index: causes[codes[index]], in_cell=True)
        return values

    def booleans(self, column: str) -> Bools:
        def parse(cell: str) -> bool:
            word = folded(cell.removesuffix(".0").removesuffix(",0"))
            if word not in _TRUE | _FALSE or cell.startswith(("-", ".", ",")):
                raise CellError(f"{shown(cell)} is neither true nor false.")
            return word in _TRUE

        values, codes = self.parsed(column, parse)
        return np.array(values, dtype=bool)[codes]

    def sexes(self, column: str) -> tuple[list[str], Ints]:
        """As `categories`, with each word for a sex as female, male or total. Other labels stay as written."""
        labels, codes = self.categories(column)
        header, keys = self.headers[column], {folded(label) for label in labels if not numbers.looks_missing(label)}
        spanish = folded(header) in ("sexo", "genero")
        if spanish and keys - {"t", "total"} == {"m"}:
            advice = f"Say which in `values`, as {header}:M=female or {header}:M=male."
            raise self.error(f"M could be mujer or masculino. {advice}", column=column)
        named = [sex or label for sex, label in zip(sexes_of(labels, spanish), labels, strict=True)]
        places = {name: place for place, name in enumerate(dict.fromkeys(named))}
        return list(places), np.array([places[name] for name in named], dtype=np.int64)[codes]

    def ages(self, column: str, parse: Callable[[str], AgeBand] = parse_age) -> tuple[list[AgeBand], Ints]:
        """The distinct whole ages or age groups, in rising order, and each row's index among them."""
        self.require_years(column)
        bands, codes = self.parsed(column, parse)
        places = {band: place for place, band in enumerate(sorted(set(bands)))}
        return list(places), np.array([places[band] for band in bands], dtype=np.int64)[codes]

    def require_years(self, column: str) -> None:
        titled = re.search(rf"\b{re.escape(column)}s? (?:is |are )?(?:in |\()\w+", self.title[:1000], re.IGNORECASE)
        if periods_a_year(f"{self.headers.get(column, '')} {titled[0] if titled else ''}") > 1:
            raise self.error("It is counted in periods shorter than a year. Give whole years.", column=column)

    def dates(self, column: str, required: bool = False) -> NDArray[Any]:
        """datetime64[D], with NaT where one is missing, unless that is refused."""
        labels, codes = self.categories(column)
        if order := getattr(self.options, "date_order", None) or order_shown(labels):
            self.detected["date_order"] = order

        def parse(cell: str) -> date | None:
            if not numbers.looks_missing(cell):
                return parse_date(cell, order)
            if required:
                raise CellError("The date is missing.")
            return None

        return np.array(self._each(column, labels, codes, parse), dtype="datetime64[D]")[codes]

    def unused(self, used: Collection[str]) -> dict[str, str]:
        """The entry of `detected` that names the columns which were not read."""
        headers = [header for column, header in self.headers.items() if column not in used]
        return {"unused_columns": listed(headers, 30)} if headers else {}

    def repeats(self, *keys: NDArray[Any]) -> Bools:
        """The rows whose keys an earlier row has too."""
        order = np.lexsort(keys)
        repeated = np.zeros(len(self), bool)
        repeated[order[1:]] = np.logical_and.reduce([key[order[1:]] == key[order[:-1]] for key in keys])
        return repeated

    @contextmanager
    def naming_unread(self, used: Collection[str]) -> Iterator[None]:
        """An error raised inside lists the headers that were not read, since one may be what is lacking."""
        try:
            yield
        except InvalidFile as problem:
            if not (unread := self.unused(used)):
                raise
            detail = f"{problem.detail} These headers were not read: {unread['unused_columns']}. `columns` maps them."
            raise InvalidFile(detail, problem.faults) from None

    def checked(self, column: str) -> Cells:
        """The cells of a column that is to be read. A spreadsheet's error is no value, and no gap either."""
        cells = self._cells(column)
        if (failed := numbers.is_error(cells)).any():
            cell = cells[int(failed.argmax())].as_py()
            if cell == UNCALCULATED:
                detail = "The formula was saved without its result. Open the workbook, recalculate and save it."
            else:
                detail = f"The cell holds the spreadsheet error {cell}. Mend it, or replace it in `values`, as {cell}=."
            self.refuse(failed, column, detail, in_cell=True)
        return cells

    def _cells(self, column: str) -> Cells:
        if column not in self:
            have = listed(list(self.headers.values()), 30)
            raise self.error(f"There is no column {column}, only {have}. Name it in `columns`, as {column}=HEADER.")
        return self.cells[column]

    def _likely_mark(self, cell: str) -> DecimalMark | None:
        """What the other columns show, or else what the separator implies."""
        separator = self.detected.get("separator")
        if separator is None:
            return "point" if "." in cell and self.detected["format"] in ("json", "parquet") else None
        sample = pa.array(np.arange(0, len(self), len(self) // _SAMPLE_ROWS + 1))
        marks = numbers.marks_shown(pa.concat_arrays([cells.take(sample) for cells in self.cells.values()]))
        if marks:
            return marks.pop() if len(marks) == 1 else None
        return "point" if separator == "comma" or (separator == SPACES and "." in cell) else None
