"""A policy's terms in an extract's own words: the plain are read, the doubtful asked about, and labels passed over."""

import re

import pytest

from app.problems import InvalidFile
from tests.formats.test_policies import PENSION, TERM, read, without

DAY = "2026-12-31"
COVER = TERM | {"age": 41.3, "premium": 30}
ISSUED = without(COVER, "age") | {"Issue age": 35.4}
UNTYPED = without(COVER, "type")
INCOME = PENSION | {"age": 52.5}


def rows(row, header, *cells):
    return [row | {header: cell} for cell in cells]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *((each, "2021-03-31") for each in ("Risk commencement date", "Policy date", "Inception", "Cover start")),
        ("DOC", "31/03/2021"),
        ("ISS_DT", 20210331),
        ("Years in force", 5.75),
        ("Months in force", 69),
    ],
)
def test_a_start_in_other_words(header, cell):
    book = read(ISSUED | {header: cell}, as_of=DAY).book
    assert (book.duration[0], book.age[0]) == pytest.approx((5.75, 41.15))


@pytest.mark.parametrize(
    ("header", "cell", "field", "years"),
    [
        ("Issue year", 2021, "issue_year", 5.5),
        ("Year of entry", 2026, "issue_year", 0.5),
        ("Policy year", 6, "policy_year", 5.5),
    ],
)
def test_a_year_alone_is_asked_about_and_then_stands_for_its_middle(header, cell, field, years):
    with pytest.raises(InvalidFile, match=f"not read: {header}.*`{field}`"):
        read(ISSUED | {header: cell}, as_of=DAY)
    found = read(ISSUED | {header: cell}, as_of=DAY, columns=f"{field}={header}")
    assert found.book.duration == pytest.approx([years], abs=0.003)
    assert read(ISSUED | {header: cell, "duration": 5.2}, as_of=DAY).book.duration.tolist() == [5.2]


@pytest.mark.parametrize(
    ("row", "header", "cells", "field", "right"),
    [
        (UNTYPED, "Product", ("Endowment 20", "Term 20"), "survival_benefit", [1000, 0]),
        (UNTYPED, "Product", ("With-profits endowment", "Pure endowment"), "death_benefit", [1000, 0]),
        (COVER, "type", ("Non-profit endowment", "Level term assurance"), "survival_benefit", [1000, 0]),
        (COVER, "type", ("Decreasing term", "term"), "decreasing", [True, False]),
        (COVER, "Product", ("Decreasing term", "Non-decreasing term"), "decreasing", [True, False]),
        (COVER, "Cover type", ("Level", "Decreasing"), "decreasing", [False, True]),
        (COVER, "Paid up", "YN", "premium", [0, 30]),
        (COVER, "Premium waived", ("", "Yes"), "premium", [30, 0]),
        (COVER, "Premium paying", "YN", "premium", [30, 0]),
        (COVER, "premium_frequency", ("Single", "Monthly"), "premium_frequency", [1, 12]),
        (COVER | {"premium_term": 15}, "premium_frequency", ("Single", "Annual"), "premium_term", [1, 15]),
        (COVER, "PPT", (10, 20), "premium_term", [10, 20]),
        (COVER, "Pay period", (7, 15), "premium_term", [7, 15]),
        (INCOME, "Annuity start age", (65, 50), "deferral", [12.5, 0]),
        (INCOME, "Payment basis", ("In arrears", "In advance"), "arrears", [True, False]),
        (INCOME, "Adv/Arr", ("Adv", "Arr"), "arrears", [False, True]),
        (INCOME, "Active", "NY", "amount", [1200]),
        (INCOME, "Policy State", ("Terminated", "In Force"), "amount", [1200]),
    ],
)
def test_what_is_plain_is_read(row, header, cells, field, right):
    assert getattr(read(*rows(row, header, *cells), as_of=DAY).book, field).tolist() == right


def test_values_do_not_make_decreasing_cover_level():
    with pytest.raises(InvalidFile, match="level cover"):
        read(COVER | {"type": "Decreasing MP"}, values="type:Decreasing MP=term")
    assert read(COVER | {"type": "Decreasing MP"}, values="type:Decreasing MP=decreasing term").book.decreasing.all()


@pytest.mark.parametrize(
    ("row", "header", "cells"),
    [
        (ISSUED, "Written", ("2019-05-17", "2021-08-02")),
        (ISSUED, "Application date", ("2019-05-17", "2021-08-02")),
        (ISSUED, "Sold", ("Mar-2018", "Sep-2020")),
        (COVER, "Risk commencement date", (43205, 44012)),
        (COVER, "Inception", ("2018-04", "2020-11")),
        (COVER, "SA pattern", ("Stepped", "Flat")),
        (COVER, "Waiver active", (1, 0)),
        (INCOME, "Due/Immediate", "ID"),
        (UNTYPED, "Category", ("Endowment", "Term")),
        (COVER, "Last premium due", ("2030-02-01", "2033-08-01")),
        (COVER, "Insured 2 age", (39, "")),
        (ISSUED, "T0", (3, 11)),
        (COVER, "Premium type", ("Single", "Single")),
        (COVER, "Claim date", ("2026-05-01", "")),
        (COVER | {"duration": 4.2}, "Off books", ("2026-05-01", "")),
        (COVER, "Position", ("OK", "Cancelled")),
        (COVER, "Cover type", "LD"),
        (COVER, "Level/Decreasing", "LD"),
        (COVER, "Pay period", (12, 12)),
        (COVER, "RPU", "NY"),
        (INCOME, "Single/Joint", "SJ"),
        (INCOME, "Form", ("SLA", "10CC")),
        (INCOME, "GP", (10, 5)),
        (INCOME, "Switch on", (60, 67)),
        (INCOME, "Switch on", ("2034-02-11", "2039-07-01")),
        (INCOME, "Terms", ("Yearly in arrears", "Yearly in advance")),
    ],
)
def test_what_may_change_a_policy_is_asked_about(row, header, cells):
    with pytest.raises(InvalidFile, match=f"not read: {re.escape(header)}.*`columns`.*`ignore`"):
        read(*rows(row, header, *cells), as_of=DAY)
    assert len(read(*rows(row, header, *cells), as_of=DAY, ignore=header).book) == 2


@pytest.mark.parametrize("name", ["Endowment 20", "Mortgage protection", "Joint life term"])
def test_a_products_name_must_agree_with_its_row(name):
    both = rows(UNTYPED, "Product", name, "X7")
    with pytest.raises(InvalidFile, match=f"says {name}.*product=Product"):
        read(*both)
    assert read(*both, columns="product=Product").codes == [name, "X7"]


LABELS = {
    "Surname": ("Joint", "Arrears"),
    "Agent": (15, 40),
    "Branch": (65, 70),
    "Scheme": ("Joint Industry", "Closed"),
    "Postcode": ("SP1 2AB", "CC1 0CC"),
    "Notes": ("asked about a joint policy", ""),
    "Proposal ID": (5, 10),
    "Extract date": ("2026-12-30", "2026-12-30"),
    "Letter sent": ("2026-04-02", ""),
    "Marketing consent": "YN",
    "Children": (0, 5),
    "Policy State": ("TX", "NY"),
    "Premium method": ("DD", "Invoice"),
    "Colour": ("red", "green"),
}


@pytest.mark.parametrize("row", [COVER, ISSUED, INCOME])
def test_labels_pass(row):
    labelled = read(*(row | {name: cells[at] for name, cells in LABELS.items()} for at in (0, 1)), as_of=DAY).book
    assert labelled.columns_in_use().keys() == read(row, row).book.columns_in_use().keys()
    assert len(labelled) == 2
