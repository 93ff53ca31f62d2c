"""The Society of Actuaries' tables, whether they came as XTbML or as its CSV or workbook downloads."""

import re
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.life_tables.mortality_table import Holds, MortalityTable
from app.core.notices import Note
from app.formats.cells import shown
from app.formats.cells.ages import MAX_AGE
from app.formats.cells.calendar import years_said
from app.formats.cells.names import folded, sex_word, words
from app.formats.files import Extract, file_error
from app.formats.limits import MAX_POPULATIONS, check_limit
from app.formats.quantities import looks_like_survivors
from app.formats.tables.age_bases import captioned_basis
from app.formats.tables.assembly import assemble, unnamed, with_last_duration_ultimate
from app.formats.tables.entries import ULTIMATE, Entries, in_steps
from app.formats.tables.meanings import ASK_YEARS
from app.formats.tables.options import AgeGroups, TableFileOptions

# The options that can add to what such a file says of itself.
OPTIONS = {"holds", "per", "years_of", "age_groups", "falls", "age_basis", "closing"}

_CONTENTS: dict[Holds | None, str] = {
    "improvement": "improvement|scale",
    "lapse": "termination voluntary|persistency|lapse",
    "incidence": "incidence",
    "recovery": "recovery",
    # Only the mortality of the disabled may fall with age.
    "mortality": "disabled lives",
    None: "^$|mortality|cso|cet|life table|group life|ad&d|adb",
}
# Tables with these names hold no rates, though some are filed under the content type of a mortality table.
_NO_RATES = re.compile(r"factoring out|(?:selection|adjustment) factors|claim costs?|remarriage", re.IGNORECASE)
_RANGES = re.compile(r"\W*\b(?:minimum|maximum)\b.*", re.IGNORECASE | re.DOTALL)
_BY_ATTAINED_AGE = re.compile(r"\[ ?x ?[-–−] ?t ?\]")
_AXES = {"age": r"(?:\w+ )?ages?", "duration": r"du[ar]\w*|policy (?:years?|duration)", "year": "(?:calendar )?year"}
_SHAPES = ({"age"}, {"duration"}, {"age", "year"}, {"age", "duration"})


@dataclass(frozen=True)
class Part:
    """One table of a file. `places` give each figure's value on each axis, and `rows` its row, if the file has rows."""

    description: str
    places: dict[str, Ints]
    figures: Floats
    rows: Ints | None = None

    def place(self, index: int) -> str:
        return ", ".join(f"{axis} {values[index]}" for axis, values in self.places.items())


@dataclass(frozen=True)
class Publication:
    file: str
    title: str
    description: str
    content: str
    provider: str
    parts: list[Part]
    detected: dict[str, str]


def _holds(published: Publication, stated: Holds | None) -> Holds | None:
    content, file = published.content.lower(), published.file
    known = [holds for holds, pattern in _CONTENTS.items() if re.search(pattern, content) and "factor" not in content]
    if stated:
        return stated
    advice = "If they are yearly rates of one of these, set `holds`."
    if not known:
        detail = "which is not a table of mortality, improvement, lapse, incidence or recovery."
        raise file_error(file, f"Its content type is {shown(published.content)}, {detail} {advice}")
    if found := _NO_RATES.search(published.title):
        detail = "and not of mortality, improvement, lapse, incidence or recovery."
        raise file_error(file, f"Its name says that it is a table of {found[0].lower()}, {detail} {advice}")
    return known[0]


def axis_named(name: str) -> str:
    """Files differ in how they spell their axes."""
    name = " ".join(words(name))
    return next((axis for axis, pattern in _AXES.items() if re.fullmatch(pattern, name)), name)


def _check_shape(file: str, part: Part) -> None:
    axes = set(part.places)
    if axes & {"day", "week", "month", "years"} or ("year" in axes and part.places["year"].max(initial=0) < 1000):
        raise file_error(
            file, "Its rates go by the time since a claim began. Only rates by age or policy year are read."
        )
    if axes not in _SHAPES:
        have = " and ".join(part.places)[:100] or "nothing"
        raise file_error(file, f"A table is by {have}. Those by age, duration, both, or age and year are read.")


def _continues(earlier: list[Part], part: Part) -> bool:
    """Whether this part goes on with the same table: at further ages, or with its ultimate rates."""
    last, select = earlier[-1], {"age", "duration"}
    if (
        set(last.places) == select
        and set(part.places) == select
        and last.places["duration"].max() < part.places["duration"].min()
    ):
        return True
    if set(last.places) == select and set(part.places) == {"age"}:
        return True
    axis = "age" if "age" in part.places else "duration"
    if set(last.places) != set(part.places) or last.places[axis].max() >= part.places[axis].min():
        return False
    alike = folded(_RANGES.sub("", last.description)) == folded(_RANGES.sub("", part.description))
    return (
        alike or "abridged" in part.description.lower() or (last.places[axis].max(), part.places[axis].min()) == (1, 5)
    )


def _joined(parts: list[Part]) -> list[list[Part]]:
    if [len(part.places) for part in parts] == [1, 2] and "duration" in parts[1].places:
        parts = parts[::-1]
    tables: list[list[Part]] = []
    for part in parts:
        if tables and _continues(tables[-1], part):
            tables[-1].append(part)
        else:
            tables.append([part])
    return tables


def _select(parts: list[Part]) -> tuple[Ints, Ints]:
    """Each figure's attained age, and its duration from 0 or ULTIMATE."""
    ages = np.concatenate([part.places["age"] for part in parts])
    durations = np.concatenate([part.places.get("duration", np.full(len(part.figures), ULTIMATE)) for part in parts])
    if (durations == ULTIMATE).all():
        return ages, durations
    # The CMI's tables give their ultimate rates as one more duration.
    as_cmi = len(parts) > 1 and ULTIMATE not in durations and len(set(parts[-1].places["duration"])) == 1
    durations = np.where((durations == durations.max()) & as_cmi, ULTIMATE, durations)
    select = durations != ULTIMATE
    # The first policy year is duration 1 in most tables and 0 in some.
    durations = np.where(select, durations - durations[select].min(initial=1), ULTIMATE)
    given = select & ~np.isnan(np.concatenate([part.figures for part in parts]))
    # By attained age, the oldest row lacks the first policy year. By issue age it never does.
    ragged = as_cmi and given.any() and durations[given & (ages == ages[given].max())].min() > 0
    attained = ragged or _BY_ATTAINED_AGE.search(parts[0].description)
    return (ages if attained else ages + np.maximum(durations, 0)), durations


def _with_groups(entries: Entries, title: str, stated: AgeGroups | None) -> Entries:
    """Ages in steps start groups in an abridged table. Elsewhere they are sample or central ages."""
    starts = np.unique(entries.ages[entries.durations == ULTIMATE])
    if len(starts) < 3 or np.diff(starts).max() == 1 or ((np.diff(starts) > 1).mean() < 0.3 and not stated):
        return entries
    abridged = "abridged" in title.lower() or starts[:3].tolist() == [0, 1, 5]
    groups = stated or ("whole" if abridged and entries.holds in (None, "mortality") else "interpolated")
    return in_steps(entries, groups)


def _entries(published: Publication, parts: list[Part], holds: Holds | None, options: TableFileOptions) -> Entries:
    figures, axes = np.concatenate([part.figures for part in parts]), parts[0].places
    if "age" in axes:
        ages, durations = _select(parts)
    elif holds in (None, "mortality", "improvement"):
        raise file_error(published.file, "A table is by duration alone, and has no ages.")
    else:
        ages = np.concatenate([part.places["duration"] for part in parts])
        ages, durations = ages - ages.min(initial=1), np.full(len(ages), ULTIMATE)

    def error(detail: str, index: int) -> Exception:
        for part in parts:
            if index < len(part.figures):
                break
            index -= len(part.figures)
        return file_error(
            published.file, f"At {part.place(index)}: {detail}", None if part.rows is None else int(part.rows[index])
        )

    years = np.concatenate([part.places["year"] for part in parts]) if "year" in axes else None
    rates = figures / (options.per or 1) * (-1 if holds == "improvement" and options.falls == "negative" else 1)
    entries = Entries(
        ages, durations, years, rates, "q", options.per, error, holds, "age" if "age" in axes else "duration"
    )
    about = f"{published.title} {published.description}"
    # Our own exports bear whatever name the user gave the projection.
    said = options.years_of or ("calendar" if published.provider == "Mortalis" else years_said(about))
    captions = [published.title, parts[0].description, published.description] * (published.provider != "Mortalis")
    basis = options.age_basis or captioned_basis(captions, partial(file_error, published.file))
    entries = replace(entries, by_birth=said != "calendar", age_basis=basis, closing=options.closing)
    falls = options.falls or ("positive" if published.provider == "Mortalis" else None)
    entries = replace(entries, falls=falls, per_from_request=options.per is not None)
    given = entries.take(figures > 0)
    line = max(given.lines(), key=len, default=np.zeros(0, int))
    counted = (
        len(line) > 10
        and figures.max(initial=0, where=figures > 0) > 1
        and (np.diff(given.rates[line]) < 0).mean() > 0.9
    )
    falling = len(line) > 10 and looks_like_survivors(given.ages[line], given.rates[line])
    if holds in (None, "mortality") and (counted or (falling and given.rates[line[0]] > 0.9)):
        return replace(entries, rates=figures, measure="survivors", per=1)
    if years is not None and said is None:
        raise file_error(published.file, ASK_YEARS)
    return _with_groups(entries, about, options.age_groups)


def _sex_in(text: str) -> str | None:
    sexes = {sex_word(word) for word in words(text) if word in ("male", "males", "female", "females")}
    return sexes.pop() if len(sexes) == 1 and "%" not in text else None


def _shared_start(texts: list[list[str]]) -> int:
    return len(list(takewhile(lambda words: len(set(words)) == 1, zip(*texts, strict=False))))


def _names(published: Publication, tables: list[list[Part]], holds: Holds | None) -> list[str]:
    """Several tables go by the words in which their descriptions differ."""
    if len(tables) == 1:
        return [_sex_in(published.title) or unnamed(holds)]
    descriptions = [_RANGES.sub("", parts[0].description) for parts in tables]
    texts = [re.findall(r"[<>≤≥]|[$\w]+(?:[.,]\d+)*[+%]?", text) for text in descriptions]
    start, end = _shared_start(texts), _shared_start([text[::-1] for text in texts])
    names = [" ".join(text[start : max(len(text) - end, start)]).lower()[:150] for text in texts]
    names = [name if name and names.count(name) == 1 else f"{name} table {n}" for n, name in enumerate(names, 1)]
    sexes = [_sex_in(text) or _sex_in(published.title) for text in descriptions]
    return [
        f"{sex if sex and not _sex_in(name) else ''} {name}".strip() for sex, name in zip(sexes, names, strict=True)
    ]


def title_in(detected: dict[str, str]) -> str:
    """The table's own name, if its file is one of the Society's."""
    return detected.get("title", "") if detected.get("format") == "xtbml" or detected.get("source") == "soa" else ""


def tables_of(published: Publication, options: TableFileOptions) -> Extract[MortalityTable]:
    holds, extract = _holds(published, options.holds), Extract[MortalityTable]()
    for part in published.parts:
        _check_shape(published.file, part)
    if not (parts := [part for part in published.parts if len(part.figures)]):
        raise file_error(published.file, "The table has no values.")
    tables, measure = _joined(parts), "q"
    check_limit(published.file, "columns of rates", len(tables), MAX_POPULATIONS)
    for name, own in zip(_names(published, tables, holds), tables, strict=True):
        entries, notes = with_last_duration_ultimate(_entries(published, own, holds, options))
        if ((beyond := entries.ages > MAX_AGE) & ~np.isnan(entries.rates)).any() and not beyond.all():
            entries = entries.take(~beyond)
            notes.append(Note(f"The rates above age {MAX_AGE} are left out."))
        table, warnings = assemble(name, entries)
        extract.items.append(table)
        extract.warnings += notes + warnings
        measure = entries.measure
    layouts = " and ".join(dict.fromkeys(table.layout for table in extract.items))
    found = {"layout": layouts, "measure": measure, "title": published.title[:300]}
    extract.detected.append({"file": published.file} | published.detected | found)
    return extract
