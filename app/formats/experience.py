"""Experience files: a count and an exposure in each row, and any other columns as covariates."""

import json
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError, listed
from app.core.notices import Note
from app.core.regression.experience import MISSING, Experience
from app.formats.all_faults import past_misshapen_rows, with_all_faults
from app.formats.cells import names
from app.formats.cells.age_bases import without_age_basis
from app.formats.cells.ages import age_band
from app.formats.cells.names import folded, sex_word, spellings, words
from app.formats.cells.units import periods_a_year, unit_of
from app.formats.events import event_of
from app.formats.files import File
from app.formats.headers import Namer
from app.formats.options import FileOptions, Names
from app.formats.reading import read_table
from app.formats.table import Table
from app.problems import InvalidFile

_MOST_LABELS, _LONGEST_CODE = 10_000, 2
_LARGEST, _LEAST_EXPOSURE = 1e12, 1e-12
# Fewer events may add up by chance.
_LEAST_TELLING_COUNT = 50
_ABSENT = {"", "NA", "N/A", "n/a", "NaN", "NULL", "null"}

# The column in which our own export says what its counts and exposure are.
COUNTED = "counted_as"

VOCABULARY = {
    "count": (
        "deaths",
        *names.DEATHS,
        *spellings(
            "counts, actual, actual deaths, claims, claim count, claim nb, number of claims, numclaims, events, "
            "schäden, schadenanzahl, sinistres, nombre de sinistres, siniestros, sinistri"
        ),
    ),
    "exposure": (*names.EXPOSURE, *spellings("policy years, life years, initial exposure, jahreseinheiten")),
}


class ExperienceFileOptions(FileOptions):
    categories: Names | None = None
    """Columns to read as text though they look like numbers, such as postcodes: `zone,postcode`, or a JSON list."""


class ExperienceNamer(Namer):
    measured = ("exposure",)

    def name(self, header: str) -> str | None:
        unit = unit_of(header[:200])
        counts = "count" not in self.mapping and event_of(header) and not (unit.scale or unit.percent or unit.relative)
        return super().name(header) or ("count" if counts else None)

    def preferred(self, name: str, rivals: list[str]) -> list[str]:
        """Beside deaths or claims, other exits stay columns of their own."""
        return super().preferred(name, rivals) or [header for header in rivals if Namer.name(self, header)]


class Counted(TypedDict, total=False):
    """What the headers say of the counts and the exposure.

    `event` is a status, or empty under a header such as `count`. It is absent if only the user knows.
    """

    event: str
    initial: bool
    in_stated_unit: bool


@dataclass(frozen=True)
class ExperienceFile:
    experience: Experience
    detected: dict[str, str]
    warnings: list[str]
    counted: Counted


def _stated_scale(header: str) -> float:
    """A header that is nothing but a unit, such as `k`, is a name."""
    unit = unit_of(header)
    return (unit.rest and unit.scale) or 1.0


def _amounts(table: Table, column: str, scale: float) -> Floats:
    table.refuse(table.has_percent_signs(column), column, f"The {column} is a percentage.")
    values = table.numbers(column, required=True)
    # Rounding takes out the binary error of such as 0.007 × 1000, which would make a count look fractional.
    values = values if scale == 1 else np.round(values * scale, 9)
    table.refuse((values < 0) | (values > _LARGEST), column, f"The {column} must be from 0 to {_LARGEST:g}.")
    return values


def _usual_spellings(labels: list[str], counts: Ints) -> dict[str, str]:
    """North and NORTH are one level, under its commonest spelling. Short codes, such as a and A, may be two."""
    rarest_first = (labels[place] for place in np.argsort(-counts, kind="stable")[::-1])
    usual = {label.casefold(): label for label in rarest_first}
    return {label: usual[label.casefold()] if len(label) > _LONGEST_CODE else label for label in labels}


def _categories(table: Table, column: str) -> tuple[list[str], Ints, list[str]]:
    written, codes = table.categories(column)
    named = [MISSING if cell in _ABSENT else unicodedata.normalize("NFC", " ".join(cell.split())) for cell in written]
    usual = _usual_spellings(named, np.bincount(codes))
    merged, named = [label for label in named if usual[label] != label], [usual[label] for label in named]
    places = {label: place for place, label in enumerate(sorted(set(named)))}
    spellings_of = Counter(label.casefold() for label in places)
    gaps = listed(table.rows[np.equal(named, MISSING)[codes]].tolist())
    warnings = [f"{column} has empty or NA cells, which form the level {MISSING}. See rows {gaps}."] * bool(gaps)
    if merged:
        warnings.append(Note(f"In {column}, these are taken as the levels that differ only in case: {listed(merged)}."))
    if alike := [label for label in places if spellings_of[label.casefold()] > 1]:
        warnings.append(f"{column} has levels that differ only in case, and count as different: {listed(alike)}.")
    guessed = table.detected.get("encoding") == "windows-1252" and not table.options.encoding
    if guessed and (foreign := [label for label in places if not label.isascii()]):
        warnings.append(f"{column} was read as Windows-1252. If these look wrong, set `encoding`: {listed(foreign)}.")
    return list(places), np.array([places[label] for label in named], np.int16)[codes], warnings


def _without_column(table: Table, column: str) -> Table:
    cells, headers = dict(table.cells), dict(table.headers)
    del cells[column], headers[column]
    return replace(table, cells=cells, headers=headers)


def _with_stated_categories(table: Table, categories: list[str]) -> tuple[Table, list[str]]:
    """Our own export lists, in a column `categories`, the columns of labels that look like numbers."""
    if "categories" not in table:
        return table, categories
    listing = table.text("categories")[0]
    named = [name for name in table.names if json.dumps(table.headers[name]) in listing]
    if not named or not listing.startswith("["):
        return table, categories
    return _without_column(table, "categories"), [*categories, *named]


def _with_stated_counts(table: Table) -> tuple[Table, Counted | None]:
    if COUNTED not in table or not (said := max(table.categories(COUNTED)[0], key=len)).startswith("{"):
        return table, None
    try:
        counted = json.loads(said)
        if any(type(value) is not Counted.__annotations__.get(name) for name, value in counted.items()):
            raise ValueError(said)
    except ValueError:
        raise table.error("It is not as the export wrote it. Name it in `ignore`.", column=COUNTED) from None
    # It tells of the exported count, and `columns` may name another.
    return _without_column(table, COUNTED), counted if table.headers["count"] == "count" else None


def _has_age_bands(table: Table, column: str) -> bool:
    """Single ages may end in a group, such as 85+."""
    if folded(without_age_basis(column)) not in map(folded, ("age", *names.AGE)):
        return False
    bands = [age_band(label) for label in table.categories(column)[0][:_MOST_LABELS]]
    return all(bands) and any(band and (band.open or band.width > 1) for band in bands)


def read_covariates(
    table: Table, others: list[str], categories: list[str]
) -> tuple[dict[str, Floats | Ints], dict[str, list[str]], list[str]]:
    """The `columns` and `labels` of an `Experience`, and any warnings."""
    if unknown := [name for name in categories if table.find(name) not in others]:
        raise InputError(f"There is no covariate {listed(unknown)}, only: {listed(others, 30)}.", "/categories")

    textual, warnings = {table.find(name) for name in categories}, list[str]()
    columns: dict[str, Floats | Ints] = {}
    labels: dict[str, list[str]] = {}
    for name in others:
        if name not in textual and table.is_numeric(name) and not _has_age_bands(table, name):
            columns[name] = values = _numbers(table, name)
            if gaps := table.rows[np.isnan(values)].tolist():
                note = f"{name} is missing in {len(gaps):,} row(s), so can be used only as a category."
                warnings.append(f"{note} See rows {listed(gaps)}.")
        elif len(table.cells[name].unique()) > _MOST_LABELS:
            warnings.append(Note(f"{name} has over {_MOST_LABELS:,} different texts, so is not kept."))
        else:
            labels[name], columns[name], notes = _categories(table, name)
            warnings += notes
    return columns, labels, warnings


def read_experience(files: list[File], options: FileOptions, categories: list[str]) -> ExperienceFile:
    return past_misshapen_rows(
        lambda: read_table(files, options, VOCABULARY, required=["count", "exposure"], namer=ExperienceNamer),
        lambda table: _read(table, categories),
    )


def _read(table: Table, categories: list[str]) -> ExperienceFile:
    table, categories = _with_stated_categories(table, categories)
    table, counted = _with_stated_counts(table)
    found = with_all_faults(table, lambda own: _experience(own, categories), rows_apart=True)
    return found if counted is None else replace(found, counted=counted)


def _without_both_sexes(table: Table) -> Table:
    """Rows for all persons, beside those for each sex, would count everyone twice."""
    for column in (name for name in table.names if folded(name) in map(folded, ("sex", *names.SEX))):
        labels, codes = table.categories(column)
        sexes = [sex_word(label) for label in labels]
        if not {"male", "female"} & set(sexes) or "total" not in sexes:
            continue
        both, exposures = np.array([sex == "total" for sex in sexes])[codes], table.numbers("exposure", required=True)
        if np.isclose(exposures[both].sum(), exposures[~both].sum(), rtol=0.01) and len(labels) > 2:
            return table.without(both, "The totals of both sexes are left out, in rows {}.")
        # Unisex policies are a group of their own.
        if folded(label := labels[sexes.index("total")]) != "unisex" and not table.options.where:
            advice = f"Set `where` to the levels that hold each life once, as {column}=ONE|ANOTHER."
            raise table.error(f"The rows for {label} may include the others. {advice}", column=column)
    return table


def _check_levels(table: Table, found: Experience) -> None:
    """A level, such as a whole country among its regions, whose events and exposure are those of all the others."""
    if table.options.where or table.options.rows or found.counts.sum() < 2 * _LEAST_TELLING_COUNT:
        return
    for name, labels in ((name, labels) for name, labels in found.labels.items() if len(labels) > 2):
        sums = [np.bincount(np.asarray(found.columns[name], int), each) for each in (found.counts, found.exposures)]
        if (halves := np.logical_and.reduce([np.isclose(each, each.sum() / 2, rtol=1e-4) for each in sums])).any():
            advice = f"Set `where` to the levels that hold each life once, as {name}=ONE|ANOTHER."
            raise table.error(f"{labels[halves.argmax()]} is the sum of the other levels. {advice}", column=name)


def _counted(table: Table, is_initial: bool) -> Counted:
    counted = Counted(initial=is_initial, in_stated_unit=bool(unit_of(table.headers["exposure"]).period))
    if (event := event_of(table.headers["count"])) or "count" not in table.options.column_mapping:
        counted["event"] = event or ""
    return counted


def _experience(table: Table, categories: list[str]) -> ExperienceFile:
    table = _without_both_sexes(table)
    per_year = periods_a_year(header := table.headers["exposure"])
    # Only `columns` can name a header that states a scale, such as thousands.
    scales = {name: _stated_scale(table.headers[name]) for name in VOCABULARY}
    counts, exposures = (_amounts(table, name, scale) for name, scale in scales.items())
    exposures = exposures / per_year
    if is_initial := "initial" in words(header):
        # Initial exposure follows each event to the end of its year, which is half a year on average.
        table.refuse(counts > exposures, "exposure", "An initial exposure cannot be less than its events.")
        exposures = exposures - counts / 2
    table.refuse((exposures == 0) & (counts > 0), "exposure", "There are events, but no exposure.")
    table.refuse((exposures > 0) & (exposures < _LEAST_EXPOSURE), "exposure", f"It is below {_LEAST_EXPOSURE:g}.")
    if not exposures.any():
        raise table.error("No row has any exposure.", column="exposure")
    others = [name for name in table.names if name not in VOCABULARY]
    columns, labels, warnings = read_covariates(table, others, categories)
    warnings += [Note(f"{header} is divided by {per_year:g}, to make it years.")] * (per_year > 1)
    warnings += [Note(f"{table.headers[name]} is multiplied by {by:,.10g}.") for name, by in scales.items() if by != 1]
    warnings += [Note(f"{header} is made central, by taking off half a year for each event.")] * is_initial
    if (counts != np.round(counts)).any():
        warnings.append("Some counts are not whole. If they are amounts, Poisson standard errors do not hold.")
    experience = Experience(counts, exposures, columns, labels, table.rows)
    _check_levels(table, experience)
    detected = table.detected | table.unused([*VOCABULARY, *columns])
    return ExperienceFile(experience, detected, [*table.remarks, *warnings], _counted(table, is_initial))


def _numbers(table: Table, column: str) -> Floats:
    try:
        return table.numbers(column)
    except InvalidFile as error:
        error.detail += " If the column holds labels, name it in `categories`."
        raise
