"""A stored portfolio: its book, and the columns of the file that it came from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from app.core.arrays import Ints, Tree
from app.core.errors import InputError, listed
from app.core.reserving.policies.book import DEFAULTS, NAMED, PRODUCTS, SPOUSE_RULES, Book, Column
from app.core.smoking import without_habit
from app.db.paged_arrays import PagedArray
from app.formats.cells.names import folded
from app.formats.exports.frames import Frame, LazyColumn, column_of
from app.formats.options import FileOptions
from app.formats.policies import written
from app.formats.policies.meanings import could_be_read
from app.formats.policies.units import PolicyNamer
from app.formats.policies.vocabulary import VOCABULARY


def _without_infinity(values: NDArray[Any]) -> LazyColumn:
    """A file leaves an endless term empty."""
    if values.dtype != float:
        return column_of(values)
    return LazyColumn(len(values), lambda part: np.where(np.isinf(own := values[part]), np.nan, own).tolist())


def _paged(columns: Mapping[str, Column]) -> dict[str, Column]:
    return {name: each for name, each in columns.items() if isinstance(each, PagedArray)}


def _columns_in_use(book: Book) -> dict[str, Column]:
    """One that is the same for all is stored once, so a paged one is in use, and need not be read to see that."""
    paged = _paged(vars(book))
    used = paged | replace(book, **{name: DEFAULTS[name] for name in paged}).columns_in_use()
    return {name: used[name] for name in DEFAULTS if name in used}


def _only_where(values: NDArray[Any], test: Callable[[slice], Any]) -> LazyColumn:
    return LazyColumn(len(values), lambda part: np.where(test(part), values[part], np.nan).tolist())


@dataclass(frozen=True)
class StoredPortfolio:
    """`codes` are the insurer's product codes."""

    book: Book
    groups: list[str]
    ids: NDArray[Any] | None
    rows: Ints
    codes: list[str] = field(default_factory=list)
    as_of: date | None = None
    file_columns: list[written.FileColumn] = field(default_factory=list)
    dead: NDArray[Any] | None = None
    """The ids of the rows that were left out as deaths, if the file lists policies that have ended."""
    names: list[str] = field(default_factory=list)
    """Of the price indices and funds that its policies follow."""
    has_durations: bool = True

    @classmethod
    def from_tree(cls, tree: Tree, as_of: str | None, has_durations: bool = True) -> Self:
        paged, columns = _paged(tree["book"]), tree["as_written"]
        book = replace(Book.from_tree(tree["book"] | dict.fromkeys(paged, 0)), **paged)
        day = date.fromisoformat(as_of) if as_of else None
        # A file with no product codes or names, or no rows that have ended, stores nothing for them.
        optional = tree.get("codes", []), day, columns, tree.get("dead"), tree.get("names", [])
        return cls(book, tree["groups"], tree["ids"], tree["rows"], *optional, has_durations)

    def labels(self, part: slice) -> list[str]:
        """The policies' ids, or their rows in the file where it has no ids."""
        return [str(row) for row in self.rows[part]] if self.ids is None else [each.decode() for each in self.ids[part]]

    def place_of(self, label: str) -> int | None:
        """That of the policy with this id, or in this row of a file that has no ids."""
        found = (
            self.ids == label.encode()
            if self.ids is not None
            else self.rows == (int(label) if label.isdecimal() else -1)
        )
        return int(found.argmax()) if found.any() else None

    @property
    def marriage_says_no_more(self) -> bool:
        """Whether the file tells who is married and nothing else of spouses, so that they may have no pension."""
        read = {each["name"] or "" for each in self.file_columns}
        others = any(name.startswith(("spouse_", "second_")) for name in read)
        return "marital_status" in read and not others and bool(np.isnan(self.book.spouse_fraction).all())

    @property
    def products(self) -> tuple[list[str], Ints]:
        """Labels, and each row's index among them: its product code, or its type if it has none."""
        if not self.codes:
            return list(PRODUCTS), self.book.product
        labels = list(dict.fromkeys([*self.codes, *PRODUCTS]))
        types = np.array([labels.index(name) for name in PRODUCTS])
        return labels, np.where(self.book.code >= 0, self.book.code, types[self.book.product])

    @property
    def _coded(self) -> dict[str, tuple[list[str], Ints]]:
        book = self.book
        coded = {"type": (list(PRODUCTS), book.product), "sex": (self.groups, book.group)}
        if any(each["name"] == "smoker" for each in self.file_columns):
            # The habit has a column of its own to group by.
            sexes = [without_habit(group) for group in self.groups]
            labels = list(dict.fromkeys(sexes))
            coded["sex"] = labels, np.array([labels.index(sex) for sex in sexes])[book.group]
        return coded | ({"product": ([*self.codes, written.EMPTY], book.code)} if self.codes else {})

    @property
    def _named_columns(self) -> list[tuple[str, written.FileColumn]]:
        """Each under its header, and then under our name."""
        return [(name, each) for key in ("header", "name") for each in self.file_columns if (name := each[key])]

    @property
    def column_names(self) -> list[str]:
        """What `column` takes: the file's headers, and our own names for them."""
        names = [name for name, _ in self._named_columns]
        return list(dict.fromkeys([*self._coded, *names]))

    def column_named(self, name: str) -> str:
        """Case and punctuation matter only where they tell names apart."""
        names = self.column_names
        if not (found := [name] if name in names else [each for each in names if folded(each) == folded(name)]):
            raise InputError(f"The portfolio has no column {name}, only: {listed(names, 60)}.")
        return found[0]

    def column(self, name: str) -> tuple[list[str], Ints]:
        """The labels that occur, and each row's index among them. Cells are as the file wrote them, except under
        type and sex."""
        found = self.column_named(name)
        if found in self._coded:
            labels, codes = self._coded[found]
            occurs = np.bincount(codes % len(labels), minlength=len(labels)) > 0
            return [labels[place] for place in np.flatnonzero(occurs)], (np.cumsum(occurs) - 1)[codes]
        column = next(each for name, each in self._named_columns if name == found)
        cells = pa.array(self.labels(slice(None))) if column["name"] == "id" else written.cells_of(column)
        return written.labelled(cells)

    def frame(self) -> Frame:
        """A policy file that loads as this portfolio. What no policy uses is left out."""
        book = self.book
        columns = {name: getattr(book, name) for name in ("product", "group", "age")} | _columns_in_use(book)
        frame: Frame = {
            "id": LazyColumn(len(book), self.labels),
            "row": column_of(self.rows),
            "type": column_of(columns.pop("product"), PRODUCTS),
            "group": column_of(columns.pop("group"), self.groups),
        }
        frame |= {name: _without_infinity(each) for name, each in columns.items()}
        frame["second_group"] = column_of(book.second_group, [*self.groups, None])
        if frame.pop("code", None) is not None:
            frame["product"] = column_of(book.code, [*self.codes, None])
        frame |= {name: column_of(getattr(book, name), [*self.names, None]) for name in NAMED if name in frame}
        if "spouse_before_retirement" in frame:
            rules = np.nan_to_num(book.spouse_before_retirement, nan=-1).astype(int)
            frame["spouse_before_retirement"] = column_of(rules, [*SPOUSE_RULES, None])
        if "second_age" in frame:
            frame["second_age"] = _only_where(book.second_age, lambda part: book.second_age[part] > 0)
        frame.pop("further_tranche", None)
        of_lives = [each for each in self.file_columns if each["name"] in ("member", "client_id")]
        if frame.pop("member", None) is not None:
            lives = of_lives.pop()
            frame[str(lives["name"])] = LazyColumn(len(book), partial(written.some_of, lives))
        if self.marriage_says_no_more and frame.pop("spouse_proportion", None) is not None:
            shares = np.nan_to_num(book.spouse_proportion, nan=-1)
            frame["marital_status"] = column_of(shares, ["single", "married", None])
        if frame.pop("amount_is_current", None) is not None:
            frame["amount"] = _only_where(book.amount, lambda part: book.amount_is_current[part] == 0)
            frame["current_amount"] = _only_where(book.amount, book.amount_is_current.__getitem__)
        namer = PolicyNamer(VOCABULARY, FileOptions())
        for tree in (*of_lives, *(tree for tree in self.file_columns if not tree["name"] and tree["header"] != "row")):
            # A column that was passed over must not be taken for one of ours when it comes back.
            telling = namer.name(tree["header"]) or could_be_read(tree["header"]) or tree.get("ignored")
            header = f"unread {tree['header']}" if telling else tree["header"]
            frame[header] = LazyColumn(len(book), partial(written.some_of, tree))
        return frame
