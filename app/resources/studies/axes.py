"""The ages, calendar years and policy years of ready-made counts."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Ints
from app.core.errors import InputError
from app.core.regression.experience import Experience
from app.core.studies.lives import LAST_YEAR, OLDEST
from app.formats.cells.age_bases import age_bases_said, without_age_basis
from app.formats.cells.ages import AgeBand, age_band, widened
from app.formats.cells.names import AGE, YEAR, folded
from app.formats.cells.units import unit_of
from app.formats.tables.blocks import ISSUE_AGE

# The key of cells whose ages are bands: how many years each spans. The key `age` has its first.
AGE_WIDTH = "age_width"
OPEN = 0

_HEADERS = {
    "age": ("age", *AGE),
    "issue_age": ISSUE_AGE,
    "year": ("year", *YEAR),
    "policy_year": ("policy year", "pol yr", "versicherungsjahr"),
    "duration": ("duration", "dur"),
}


def _whole(table: Experience, column: str, least: int, most: int) -> Ints:
    values = table.numbers(column)
    table.refuse((values % 1 != 0) | (values < least) | (values > most), f"{column} must be whole, {least} to {most}.")
    return values.astype(np.int64)


def _bands(table: Experience, column: str) -> tuple[Ints, Ints]:
    """Each row's first age and width. Ages in steps of five or ten start bands, as in a table."""
    labels, codes = table.categories(column)
    read = [age_band(label) for label in labels]
    wrong = np.array([band is None for band in read])[codes]
    table.refuse(wrong, f"{column} must be whole, 0 to {OLDEST}, or a band such as 60-64.")
    distinct = sorted({band for band in read if band})
    wide: dict[AgeBand | None, AgeBand] = dict(zip(distinct, widened(distinct), strict=True))
    steps = np.diff([band.start for band in distinct])
    if len(steps) > 1 and steps.min() > 1 and all(band.width == 1 for band in wide.values()):
        raise InputError("These ages look like the starts of bands. Write each with its end, as 60-62.")
    starts, widths = np.array([(wide[band].start, OPEN if wide[band].open else wide[band].width) for band in read]).T
    return starts[codes], widths[codes]


def _by_last_birthday(
    table: Experience, keys: dict[str, Ints], column: str
) -> tuple[Experience, dict[str, Ints], list[str]]:
    """Age x next birthday is x − 1 last birthday. Age x nearest birthday lies half in x − 1 and half in x."""
    said, younger = age_bases_said(column), np.maximum(keys["age"] - 1, 0)
    if "next_birthday" in said:
        table.refuse(keys["age"] == 0, "Ages next birthday start at 1.")
        return table, keys | {"age": younger}, [f"{column} is the age last birthday plus one."]
    if "nearest_birthday" not in said:
        return table, keys, []
    table.refuse(keys[AGE_WIDTH] != 1, f"Give {column} in single ages, or bands by age last birthday.")
    columns: dict[str, NDArray[Any]] = {name: np.tile(each, 2) for name, each in table.columns.items()}
    counts, exposures = np.tile(table.counts / 2, 2), np.tile(table.exposures / 2, 2)
    halves = replace(table, counts=counts, exposures=exposures, columns=columns, rows=np.tile(table.rows, 2))
    keys = {axis: np.tile(each, 2) for axis, each in keys.items()} | {"age": np.append(younger, keys["age"])}
    return halves, keys, [f"Each row of {column} is shared equally between the two ages last birthday that it spans."]


def _timed_duration(table: Experience) -> dict[str, str]:
    """A duration whose header gives its unit, as `Duration (months)` and `Policy month` do."""
    units = {name: unit_of(name) for name in table.columns}
    found = [name for name, unit in units.items() if unit.period and unit.rest in (*_HEADERS["duration"], "policy")]
    return {"duration": found[0]} if found else {}


def _policy_years(table: Experience, column: str, from_zero: bool, in_stated_unit: bool) -> Ints:
    if (period := unit_of(column).period or 1) % 1:
        raise InputError(f"Give {column} in years or months.")
    spans, period = _whole(table, column, 0, OLDEST * int(period)), int(period)
    if (spans % period).any() and not in_stated_unit:
        advice = "Head it `Exposure (years)` or `Exposure (months)`, and upload the file again."
        raise InputError(f"The rows are for parts of a year, so the exposure may not be in years. {advice}")
    return (spans - (not from_zero)) // period + 1


def with_axes(table: Experience, in_stated_unit: bool) -> tuple[Experience, dict[str, Ints], list[str]]:
    """The rows that have exposure, without the columns of their axes. Then those axes, and how they were read.

    `in_stated_unit` is whether the exposure's header gave its unit.
    """
    columns = {folded(without_age_basis(name)): name for name in table.columns}
    columns |= {folded(name): name for name in table.columns}
    named = {
        axis: found[0]
        for axis, headers in _HEADERS.items()
        if (found := [columns[folded(each)] for each in headers if folded(each) in columns])
    }
    named = _timed_duration(table) | named
    since = named.get("policy_year", named.get("duration"))
    # A first year with no exposure still shows how the years are counted.
    from_zero = since is not None and since not in table.labels and 0 in table.columns[since]
    table, keys, texts = table.take(table.exposures > 0), dict[str, Ints](), list[str]()
    if "year" in named:
        keys["year"] = _whole(table, named["year"], 1, LAST_YEAR)
    if since is not None:
        keys["policy_year"] = _policy_years(table, since, from_zero, in_stated_unit)
        if (period := unit_of(since).period or 1) > 1:
            texts.append(f"Under {since}, {int(not from_zero)} to {period - from_zero:g} are the first policy year.")
        elif "policy_year" not in named:
            texts.append(f"Duration {int(not from_zero)} is the first policy year.")
        elif from_zero:
            texts.append("The file's policy year 0 is the first, and is shown as 1.")
    if "age" in named:
        keys["age"], keys[AGE_WIDTH] = _bands(table, named["age"])
        table, keys, said = _by_last_birthday(table, keys, named["age"])
        texts += said
    elif "issue_age" in named and "policy_year" in keys:
        issued, keys[AGE_WIDTH] = _bands(table, named["issue_age"])
        keys["age"] = issued + keys["policy_year"] - 1
        table.refuse(keys["age"] > OLDEST, f"With its policy year, this is an age above {OLDEST}.")
        texts.append("The age is that at issue, plus the completed policy years.")
    if not keys:
        raise InputError(
            "The counts need a column age, year, policy_year or duration. Head one so, and upload them again."
        )
    if AGE_WIDTH in keys and (keys[AGE_WIDTH] == 1).all():
        del keys[AGE_WIDTH]
    texts += ["A band of ages goes by its first, and its exposure is spread evenly over it."] * (AGE_WIDTH in keys)
    used = [column for axis, column in named.items() if axis != "issue_age"]
    return replace(table, columns={name: each for name, each in table.columns.items() if name not in used}), keys, texts
