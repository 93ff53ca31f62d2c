"""Policy files: one row for each policy, or for each model point of like policies."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pydantic import Field

from app.core.arrays import Bools, Floats, Ints
from app.core.errors import InputError, listed
from app.core.portfolios.book import PRODUCTS, Book
from app.formats.cells import CellError, names, shown
from app.formats.cells.names import folded, spellings
from app.formats.files import File
from app.formats.options import DatedFileOptions, Pairs, pairs_of
from app.formats.reading import read_table
from app.formats.table import Table

MOST_GROUPS = 20
_LONGEST_ID = 64
_DAYS_A_YEAR = 365.25

VOCABULARY = {
    "id": spellings(
        "policy id, policy number, policy no, policy, police, policennummer, vertragsnummer, póliza, polizza"
    ),
    "type": spellings("product, product type, produkt, produit, producto, prodotto"),
    "count": spellings("policy count, number of policies, pols if init, anzahl, nombre, número, numero"),
    "age": (*names.AGE, "annuitant age", "current age"),
    "entry_age": spellings("age at entry, issue age, age at issue, eintrittsalter, âge à l'entrée"),
    "date_of_birth": names.DATE_OF_BIRTH,
    "duration": spellings("duration years, elapsed years"),
    "duration_months": spellings("duration mth, elapsed months"),
    "sex": (*names.SEX, "annuitant sex", "group"),
    "rating": spellings("rating multiplier, multiplier"),
    "second_age": spellings("age 2, spouse age, dependant age, dependent age, partner age"),
    "second_date_of_birth": spellings("date of birth 2, spouse date of birth, dependant date of birth"),
    "second_sex": spellings("sex 2, second group, spouse sex, dependant sex, dependent sex, partner sex"),
    "second_rating": spellings("dependant rating"),
    "survivor_fraction": (),
    "second_survivor_fraction": spellings("dependant pct, reversion, spouse fraction"),
    "amount": spellings("annual income, annual amount, annuity, pension, rente, jahresrente, renta, rendita"),
    "frequency": spellings("payment frequency, zahlweise, fréquence, frecuencia, frequenza"),
    "timing": (),
    "escalation": spellings("escalation rate, indexation, dynamik"),
    "deferral": spellings("deferment, aufschubzeit, différé"),
    "guarantee": spellings("guarantee years, guarantee period, garantiezeit"),
    "guarantee_months": (),
    "term": spellings("policy term, laufzeit, durée, plazo, durata"),
    "death_benefit": spellings("todesfallleistung, capital décès"),
    "survival_benefit": spellings("maturity benefit, erlebensfallleistung"),
    "sum_assured": spellings(
        "sum insured, face amount, versicherungssumme, capital assuré, suma asegurada, capitale assicurato"
    ),
    "premium": spellings("annual premium, prämie, beitrag, prime, prima, premio"),
    "premium_frequency": (),
    "premium_term": (),
}
_TYPES = {folded(name): place for place, name in enumerate(PRODUCTS)} | {
    "pension": 0,
    "terminsurance": 1,
    "termassurance": 1,
}
_FREQUENCIES = {
    "annual": 1,
    "annually": 1,
    "yearly": 1,
    "semiannual": 2,
    "halfyearly": 2,
    "quarterly": 4,
    "monthly": 12,
}
_ARREARS = {"advance": False, "inadvance": False, "arrears": True, "inarrears": True, "": False}


class PolicyFileOptions(DatedFileOptions):
    defaults: Pairs | None = None
    """Values for absent columns and empty cells: `type=last_survivor,sex=male,amount=1`, or a JSON object."""
    as_of: Annotated[date, Field(ge=date(1800, 1, 1))] | None = None
    """The date at which dates of birth become ages, as 2026-01-01."""


@dataclass(frozen=True)
class Policies:
    """`ids` are UTF-8, or None if the file has none. `rows` are each policy's row in the file."""

    book: Book
    groups: list[str]
    ids: NDArray[Any] | None
    rows: Ints
    detected: dict[str, str]
    warnings: list[str]


def _with_defaults(table: Table, defaults: dict[str, str]) -> Table:
    cells, headers = dict(table.cells), dict(table.headers)
    for name, value in defaults.items():
        if name not in VOCABULARY:
            raise InputError(f"{name} is no column of a policy file. They are: {', '.join(VOCABULARY)}.", "/defaults")
        filled = pc.if_else(pa.array(table.missing(name)), value, cells[name]) if name in table else None
        cells[name] = pa.repeat(pa.scalar(value), len(table)) if filled is None else filled
        headers.setdefault(name, f"{name} (from `defaults`)")
    return replace(table, cells=cells, headers=headers)


def _numbers(table: Table, column: str, lowest: float, highest: float, default: float | Floats = np.nan) -> Floats:
    values = table.numbers(column) if column in table else np.full(len(table), np.nan)
    table.refuse((values < lowest) | (values > highest), column, f"The value must be from {lowest:g} to {highest:g}.")
    return np.where(np.isnan(values), default, values)


def _one_of(table: Table, ways: dict[str, Floats], default: float = np.nan) -> Floats:
    """A quantity that several columns can give, though only one may in any row."""
    given = np.isfinite(np.array(list(ways.values())))
    table.refuse(given.sum(axis=0) > 1, list(ways)[-1], f"Give only one of {', '.join(ways)}.")
    return np.where(given.any(axis=0), np.nansum(list(ways.values()), axis=0), default)


def _age_from_birth(table: Table, column: str, as_of: date | None) -> Floats:
    if column not in table:
        return np.full(len(table), np.nan)
    if as_of is None:
        raise InputError("The file has dates of birth. Set `as_of` to the valuation date, as 2026-01-01.", "/as_of")
    ages = (np.datetime64(as_of) - table.dates(column)) / np.timedelta64(1, "D") / _DAYS_A_YEAR
    table.refuse((ages < 0) | (ages > 130), column, f"This gives no age from 0 to 130 on {as_of}.")
    return ages


def _coded(table: Table, column: str, known: dict[str, Any], wanted: str, default: Any) -> NDArray[Any]:
    def parse(cell: str) -> Any:
        word = cell.removesuffix(".0").removesuffix(",0")
        if (word := word if word[:1] in "-.," or word[:1].isdigit() else folded(word)) not in known:
            raise CellError(f"{shown(cell)} is not {wanted}.")
        return known[word]

    if column not in table:
        return np.full(len(table), default)
    values, codes = table.parsed(column, parse)
    return np.array(values)[codes]


def _frequency(table: Table, column: str) -> Floats:
    known = _FREQUENCIES | {str(times): times for times in (1, 2, 3, 4, 6, 12, 26, 52)} | {"": 1}
    return _coded(table, column, known, "1, 2, 3, 4, 6, 12, 26 or 52 payments a year", 1).astype(float)


def _groups(table: Table, paired: Bools) -> tuple[list[str], Ints, Ints]:
    """The names of the groups, and each life's. A file with no such column is one group."""
    found: dict[str, int] = {}
    codes = []
    places: Ints
    for column, needed in (("sex", np.ones(len(table), bool)), ("second_sex", paired)):
        if "sex" not in table and column not in table:
            labels, places = ["total"], np.zeros(len(table), np.int64)
        elif column in table or needed.any():
            table.refuse(table.missing(column) & needed, column, "The value is missing.")
            labels, places = table.sexes(column)
        numbers = np.full(len(labels), -1)
        for place in np.flatnonzero(np.bincount(places[needed])):
            numbers[place] = found.setdefault(labels[place], len(found))
            if len(found) > MOST_GROUPS:
                raise table.error(f"There are more than {MOST_GROUPS} groups.", column=column)
        codes.append(np.where(needed, numbers[places], -1))
    return list(found), codes[0], codes[1]


def _products(table: Table, amount: Floats, term: Floats, paired: Bools, warnings: list[str]) -> Ints:
    if "type" in table:
        return _coded(table, "type", _TYPES, f"one of {', '.join(PRODUCTS)}", 0)
    if "survival_benefit" in table or (paired.any() and "second_survivor_fraction" not in table):
        raise table.error(f"Say what the policies are, in a column type or in `defaults`: {', '.join(PRODUCTS)}.")
    insurance = np.where(np.isinf(term), _TYPES["wholelife"], _TYPES["term"])
    products = np.where(paired, _TYPES["lastsurvivor"], np.where(amount > 0, _TYPES["annuity"], insurance))
    taken = " and ".join(PRODUCTS[each] for each in np.unique(products))
    warnings.append(f"The file names no type, so its columns were taken to mean {taken}. `defaults` can set another.")
    return products


def _check(table: Table, book: Book) -> None:
    """Refuses every value that a row's product would have to ignore, and every one that it lacks."""
    two = book.is_a("joint_life") | book.is_a("last_survivor")
    pays_income, matures = book.is_a("annuity") | two, book.is_a("endowment") | book.is_a("pure_endowment")
    insures, income = book.is_a("term") | book.is_a("whole_life") | book.is_a("endowment"), book.amount > 0
    partial = (book.survivor_fraction < 1) | (book.second_survivor_fraction < 1)
    rules = [
        (two & (book.second_group < 0), "second_age", "This type needs a second life."),
        (~two & (book.second_group >= 0), "second_age", "Only joint_life and last_survivor have a second life."),
        (book.is_a("joint_life") & partial, "type", "A joint_life pays a survivor nothing. Use last_survivor."),
        (~pays_income & income, "amount", "This type pays no income. Give a death_benefit or a sum_assured."),
        (~income & (book.is_a("annuity") | (two & (book.death_benefit == 0))), "amount", "The amount is missing or 0."),
        (insures & (book.death_benefit == 0), "death_benefit", "The death benefit is missing or 0."),
        (matures & (book.survival_benefit == 0), "survival_benefit", "The survival benefit is missing or 0."),
        (~matures & (book.survival_benefit > 0), "survival_benefit", "This type pays no survival benefit."),
        (book.is_a("pure_endowment") & (book.death_benefit > 0), "death_benefit", "This type pays no death benefit."),
        ((matures | book.is_a("term")) & np.isinf(book.term), "term", "This type needs a term."),
        (book.is_a("whole_life") & np.isfinite(book.term), "term", "A whole_life policy has no term."),
        (~income & (book.deferral + book.guarantee > 0), "amount", "Only an income can be deferred or guaranteed."),
        (~income & (book.escalation != 0), "escalation", "Only an income can escalate."),
        (book.guarantee > book.term, "term", "The guarantee is longer than the term."),
        (
            two & (book.guarantee > 0) & (book.deferral > book.duration),
            "deferral",
            "A two-life guarantee must have begun.",
        ),
        (
            book.is_a("annuity") & (book.death_benefit > 0) & (book.deferral == 0),
            "death_benefit",
            "An annuity pays it only while deferred.",
        ),
        (
            (book.premium > 0) & (book.premium_term == 0),
            "premium",
            "An immediate annuity's premium needs a premium_term.",
        ),
        (book.premium_term > book.deferral + book.term, "premium_term", "Premiums run for longer than the contract."),
    ]
    for wrong, column, detail in rules:
        table.refuse(wrong, column, detail)


def _gaps(table: Table, book: Book) -> list[str]:
    """An empty cell where its row needs a value may be a slip, such as a failed look-up in a workbook."""
    everyone, income = np.ones(len(table), bool), book.amount > 0
    defaults = {
        "count": (everyone, "1"),
        "rating": (everyone, "1"),
        "frequency": (income, "1"),
        "timing": (income, "advance"),
    }
    defaults |= {"duration": (everyone, "0"), "duration_months": (everyone, "0"), "escalation": (income, "0")}
    warnings = []
    for column, (needed, default) in defaults.items():
        if column in table and len(rows := table.rows[table.missing(column) & needed]):
            warnings.append(
                f"{table.headers[column]} is empty in rows {listed(rows.tolist())}, and is taken as {default}."
            )
    return warnings


def _ids(table: Table) -> NDArray[Any] | None:
    if "id" not in table:
        return None
    cells = table.cells["id"]
    table.refuse(pc.binary_length(cells).to_numpy() > _LONGEST_ID, "id", f"An id has at most {_LONGEST_ID} bytes.")
    table.refuse(pc.binary_length(cells).to_numpy() == 0, "id", "The id is missing.")
    table.refuse(table.repeats(cells.dictionary_encode().indices.to_numpy()), "id", "An earlier row has this id.")
    return np.array(cells.cast(pa.binary()).to_pylist(), dtype="S")


def read_policies(files: list[File], options: PolicyFileOptions) -> Policies:
    table = _with_defaults(read_table(files, options, VOCABULARY), pairs_of(options.defaults))
    warnings: list[str] = []
    years, months = _numbers(table, "duration", -50, 130), _numbers(table, "duration_months", -600, 1560)
    duration = _one_of(table, {"duration": years, "duration_months": months / 12}, 0.0)
    ages = {"age": _numbers(table, "age", 0, 130), "entry_age": _numbers(table, "entry_age", 0, 130) + duration}
    age = _one_of(table, ages | {"date_of_birth": _age_from_birth(table, "date_of_birth", options.as_of)})
    if not (ways := [column for column in (*ages, "date_of_birth") if column in table]):
        raise table.error("There is no column age, entry_age or date_of_birth. Name one in `columns`, as age=HEADER.")
    table.refuse(~(age >= 0), ways[0], "The age is missing, or is below 0 at the valuation date.")
    born = _age_from_birth(table, "second_date_of_birth", options.as_of)
    second_age = _one_of(table, {"second_age": _numbers(table, "second_age", 0, 130), "second_date_of_birth": born})
    paired = np.isfinite(second_age)
    groups, group, second_group = _groups(table, paired)
    amount, term = _numbers(table, "amount", 0, 1e15, 0.0), _numbers(table, "term", 0.001, 150, np.inf)
    product, deferral = _products(table, amount, term, paired, warnings), _numbers(table, "deferral", 0, 100, 0.0)
    guarantees = {"guarantee": _numbers(table, "guarantee", 0, 50)}
    guarantees["guarantee_months"] = _numbers(table, "guarantee_months", 0, 600) / 12
    assured, pure = _numbers(table, "sum_assured", 0, 1e15, 0.0), product == _TYPES["pureendowment"]
    premium = _numbers(table, "premium", 0, 1e15, 0.0)
    book = Book(
        product=product,
        count=_numbers(table, "count", 0, 1e9, 1.0),
        duration=duration,
        age=age,
        group=group,
        rating=_numbers(table, "rating", 0.01, 20, 1.0),
        second_age=np.where(paired, second_age, 0.0),
        second_group=second_group,
        second_rating=_numbers(table, "second_rating", 0.01, 20, 1.0),
        survivor_fraction=_numbers(table, "survivor_fraction", 0, 1, 1.0),
        second_survivor_fraction=_numbers(table, "second_survivor_fraction", 0, 1, 1.0),
        amount=amount,
        frequency=_frequency(table, "frequency"),
        arrears=_coded(table, "timing", _ARREARS, "advance or arrears", False),
        escalation=_numbers(table, "escalation", -0.25, 0.25, 0.0),
        deferral=deferral,
        guarantee=_one_of(table, guarantees, 0.0),
        term=term,
        death_benefit=_numbers(table, "death_benefit", 0, 1e15, assured * ~pure),
        survival_benefit=_numbers(
            table, "survival_benefit", 0, 1e15, assured * (pure | (product == _TYPES["endowment"]))
        ),
        premium=premium,
        premium_frequency=_frequency(table, "premium_frequency"),
        premium_term=_numbers(table, "premium_term", 0, 150, np.where(amount > 0, deferral, term)),
    )
    _check(table, book)
    warnings += _gaps(table, book)
    if expired := int((book.remaining < 0).sum()):
        warnings.append(f"{expired:,} policies have a duration beyond their term, so are worth nothing.")
    if unused := table.unused(VOCABULARY):
        warnings.append(f"These columns were not read, so play no part in any value: {unused['unused_columns']}.")
    ids = _ids(table)
    return Policies(book, groups, ids, table.rows, table.detected | unused, warnings)
