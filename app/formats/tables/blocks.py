"""Which columns of a sheet make up each table: by age alone, by age and duration, or by age and year."""

import re
from dataclasses import dataclass, replace

from app.core.errors import listed
from app.core.life_tables.mortality_table import Holds
from app.formats.cells import names
from app.formats.cells.age_bases import age_bases_said
from app.formats.cells.ages import age_band
from app.formats.cells.calendar import year_columns
from app.formats.cells.names import folded, spellings, words
from app.formats.cells.numbers import looks_missing
from app.formats.glances import in_words
from app.formats.headers import BRACKETS, Namer, without_repeat_mark
from app.formats.quantities import header_meaning, header_meanings, quantities_named
from app.formats.table import Table
from app.formats.tables.meanings import FigureColumn, durations_across, holds_in, select_notation
from app.formats.tables.options import TableFileOptions

ISSUE_AGE = spellings("issue age, iss age, age at issue, entry age, age at entry, select age, eintrittsalter")
VOCABULARY = {
    "age": (*names.AGE, *ISSUE_AGE, "x/y", "row/column", "att age"),
    "year": names.YEAR,
    "birth_year": names.BIRTH_YEAR,
    "sex": names.SEX,
    "duration": spellings("dur, policy year, dauer, versicherungsjahr, durée, ancienneté, duración, durata"),
    "column": (),
    "holds": (),
    "per": (),
    "age_basis": (),
    "q": (),
    "m": (),
    "survivors": (),
}
KEYS = ("age", "year", "birth_year", "sex", "duration", "column", "holds", "per", "age_basis")
_MEASURES = ("q", "m", "survivors")
_SURVIVAL = re.compile(r"\bp ?[xy]\b|survival probabilit|probability of surviv|uberlebenswahrscheinlichkeit")
_ONE_LESS_Q = re.compile(r"(?<![\w.])1 ?[-−–] ?q", re.IGNORECASE)
_LOG_OF_SURVIVAL = re.compile(r"[-−–] ?(?:ln|log)[ (]*(?:p|1 ?[-−–] ?q)", re.IGNORECASE)
_STATISTIC = re.compile(
    r"\b(?:standard (?:errors?|deviations?)|std ?(?:err|dev)\w*|variance|standardfehler|ecart type)\b"
)
_AGE_HEADERS = {folded(header) for header in ("age", "y", *VOCABULARY["age"])}


def _qualifies_age(header: str) -> bool:
    """As `Age female` and `Age last birthday` do. The x of F(x) is no age."""
    meaning = header_meaning(header)
    if age_bases_said(header) and not quantities_named(header) and len(words(header)) < 8:
        return bool({"age", "alter", "edad", "eta"} & set(words(header)[:2]))
    return bool(meaning.sex) and len(meaning.rest) > 1 and meaning.rest in _AGE_HEADERS


class TableNamer(Namer):
    """Tables that stand side by side may each have their own ages."""

    keys = ("age", "duration")
    repeats_keys = True

    def name(self, header: str) -> str | None:
        name = super().name(header)
        if name is None and "age" not in self.mapping:
            # The corner of a wide table names both axes, as in "Age \ Year".
            cornered = super().name(re.split(r"[\\/]", header)[0]) == "age"
            name = "age" if cornered or _qualifies_age(header[:200]) else None
        # These are names only for `columns`: q[x] and M(x) must not lose their brackets.
        return None if name in _MEASURES and name not in self.mapping and header != name else name

    def preferred(self, name: str, rivals: list[str]) -> list[str]:
        return super().preferred(name, rivals)[:1] or (rivals[:1] if name == "age" else [])


@dataclass(frozen=True)
class Block:
    """The columns of one table. `axis` is the column of its ages, or of its policy years."""

    name: str | None
    sources: list[FigureColumn]
    measure: str | None = None
    holds: Holds | None = None
    axis: str = "age"


def _is_age(table: Table, column: str) -> bool:
    header = without_repeat_mark(table.headers[column])
    if column == "age" or _qualifies_age(header):
        return True
    if not {folded(header), folded(BRACKETS.sub("", header))} & _AGE_HEADERS:
        return False
    cells = [cell for cell in table.text(column) if not looks_missing(cell)] if folded(column)[:1] == "y" else []
    return sum(age_band(cell) is not None for cell in cells) >= len(cells) / 2


def _ages_of(table: Table) -> dict[str, str]:
    """Each column of figures, and the ages that it goes by: the nearest to its left, if figures came before those.

    A sheet that begins with figures and ends with ages is read from the right.
    """
    found: dict[str, str] = {}
    ages, columns = "age" if "age" in table else "duration", table.names
    backwards = _is_age(table, columns[-1]) and not _is_age(table, columns[0]) and columns[0] not in KEYS
    for column in columns[::-1] if backwards else columns:
        if _is_age(table, column):
            ages = column if any(map(table.is_numeric, found)) or (backwards and not found) else ages
        elif column not in KEYS:
            found[column] = ages
    return {column: found[column] for column in columns if column in found}


def _measures(table: Table, free: list[str]) -> dict[str, str | None]:
    meanings = dict(zip(free, header_meanings([table.headers[column] for column in free]), strict=True))

    def measure(column: str, header: str) -> str | None:
        if meanings[column].sex and not meanings[column].rest:
            return None
        if _LOG_OF_SURVIVAL.match(header):
            return "m"
        if _STATISTIC.search(in_words(header)):
            return "other"
        if _ONE_LESS_Q.search(header):
            return "p"
        found = {meanings[column].quantity} - {None} or quantities_named(header) | ({"q"} & set(words(header)))
        # Beside a q, "Bestand" is the portfolio that it is for.
        found = {"q"} if found - {"exposures", "headcount"} == {"q"} else found
        return found.pop() if len(found) == 1 and found != {"rates"} else None

    found = {column: measure(column, table.headers[column]) for column in free}
    if set(found.values()) & set(_MEASURES):
        return found
    # As in qx1994.
    return {column: measure(column, re.sub(r"(?<=[a-z])(?=\d)", " ", table.headers[column])) for column in free}


def _one_function(table: Table, free: list[str], stated: str | None) -> tuple[list[str], str | None]:
    """Of a full life table only one function is read: q, or else m, or else the survivors, or else p = 1 − q."""
    measures = _measures(table, free)
    bare = [column for column in free if measures[column] is None and table.is_numeric(column)]
    for measure in [stated] if stated else ["q", "m"]:
        if measure in measures.values():
            return [c for c in free if measures[c] == measure or (stated and c in bare)], measure
    for other in _MEASURES:
        if other in measures.values() and not (stated and bare):
            return [column for column in free if measures[column] == other], other
    surviving = [
        column for column in free if measures[column] == "p" or _SURVIVAL.search(" ".join(words(table.headers[column])))
    ]
    return (surviving, "p") if surviving else (bare, None)


def _column_names(headers: list[str]) -> list[str | None]:
    """A header that says no more than a sex and a function gives the sex."""
    meanings = header_meanings(headers)
    rests, found = {meaning.rest for meaning in meanings}, list[str | None]()
    for header, meaning in zip(headers, meanings, strict=True):
        pair = {meaning.rest[:-1] + "x", meaning.rest[:-1] + "y"}
        if meaning.rest in pair and len(meaning.rest) == 2 and not meaning.sex and pair <= rests:
            found.append("male" if meaning.rest.endswith("x") else "female")
        else:
            found.append(meaning.sex if meaning.quantity or not meaning.rest else without_repeat_mark(header))
    return [name if found.count(name) == 1 else header for name, header in zip(found, headers, strict=True)]


def _single_columns(table: Table, free: list[str], options: TableFileOptions) -> list[Block]:
    if mapped := [name for name in options.column_mapping if name in _MEASURES]:
        return [Block(_column_names([table.headers[mapped[0]]])[0], [FigureColumn(mapped[0])], mapped[0])]
    said = {column: holds_in(table.headers[column]) for column in free if options.holds != "mortality"}
    others = {column: holds for column, holds in said.items() if holds and table.is_numeric(column)}
    columns, measure = _one_function(table, [column for column in free if column not in others], options.measure)
    if not columns and not others:
        have = listed(list(table.headers.values()), 20)
        raise table.error(f"There is no column of q, m or lx among: {have}. Name one in `columns`, as q=HEADER.")
    if not columns and len(others) == 1 and ("sex" in table or "column" in table):
        return [Block(None, [FigureColumn(column)], None, holds) for column, holds in others.items()]
    named = zip(columns, _column_names([table.headers[column] for column in columns]), strict=True)
    return [Block(name, [FigureColumn(column)], measure) for column, name in named] + [
        Block(table.headers[column], [FigureColumn(column)], None, holds) for column, holds in others.items()
    ]


def blocks_in(table: Table, options: TableFileOptions) -> list[Block]:
    ages = _ages_of(table)
    headers = {column: table.headers[column] for column in ages}
    if "year" not in table and "birth_year" not in table and (by_year := year_columns(list(ages))):
        blocks = [Block(None, [FigureColumn(column, year=year) for column, year in by_year.items()])]
    elif "duration" not in table and (notation := select_notation(headers)):
        blocks = [Block(label or None, sources, measure) for label, (measure, sources) in notation.items()]
    elif "duration" not in table and (across := durations_across(headers)):
        meanings = {label: header_meaning(label) for label in across}
        blocks = [
            Block(each.sex if each.quantity or not each.rest else label, across[label], holds=holds_in(label))
            for label, each in meanings.items()
        ]
    else:
        blocks = _single_columns(table, list(ages), options)
    return [replace(block, axis=ages[block.sources[0].column]) for block in blocks]
