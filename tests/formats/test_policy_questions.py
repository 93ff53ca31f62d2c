"""Columns of an extract that change a value: each is read or asked about, and their harmless kin pass."""

import numpy as np
import pytest

from app.problems import InvalidFile
from tests.formats.test_policies import PENSION, TERM, read, stored, without

DAY = "2026-12-31"
INCOME = without(PENSION, "amount") | {"Frequency": "Monthly"}
COVER = TERM | {"Premium Frequency": "Monthly"}


@pytest.mark.parametrize(
    ("row", "field", "each"),
    [
        (COVER | {"Premium": 15.5}, "premium", 15.5),
        (COVER | {"Premium (£000)": 2}, "premium", 2000),
        (INCOME | {"Pension": 1000}, "amount", 1000),
        (INCOME | {"Amount": 1000}, "amount", 1000),
    ],
)
def test_an_amount_paid_in_parts_needs_its_period(row, field, each):
    with pytest.raises(InvalidFile, match=f"`units` to {field}=instalment or {field}=yearly"):
        read(row)
    for unit, right in (("instalment", 12 * each), ("yearly", each)):
        assert getattr(read(row, units=f"{field}={unit}").book, field).tolist() == [right]


def test_a_period_that_is_known_is_not_asked_for():
    for row in ({"amount": 600}, {"Annual pension": 600}, {"Monthly pension": 50}, {"Pension": 600, "Frequency": 1}):
        assert read(INCOME | row).book.amount.tolist() == [600]
    assert read(INCOME | {"Pension": 600}, columns="amount=Pension").book.amount.tolist() == [600]
    records = '[{"age": 70, "Pension": 600, "frequency": 12}]'
    assert stored(records).book.amount.tolist() == [600]


@pytest.mark.parametrize(("yes", "no"), [("Y", "N"), ("S", "NS"), ("Smoker", "Non-smoker"), (1, 0)])
def test_smoking_joins_the_sex(yes, no):
    found = read(*(TERM | {"Sex": sex, "Smoker Status": said} for sex, said in (("M", yes), ("F", no), ("M", ""))))
    assert [found.groups[each] for each in found.book.group] == ["male smoker", "female non-smoker", "male"]
    assert read(TERM | {"Smoker": yes}).groups == ["smoker"]


def test_results_are_still_grouped_by_sex_and_by_habit_apart():
    book = stored("sex,Smoker,age,amount\nM,Y,70,100\nF,N,71,200\nM,N,72,400\n")
    for name, right in (("sex", ["male", "female", "male"]), ("Smoker", ["Y", "N", "N"])):
        labels, codes = book.column(name)
        assert [labels[each] for each in codes] == right
    assert read(*(PENSION | {"group": group} for group in book.groups)).groups == book.groups


def test_each_life_has_its_own_habit():
    row = PENSION | {"type": "joint_life", "sex": "M", "smoker": "Y", "age 2": 66.5, "sex 2": "F", "smoker 2": "N"}
    found = read(row)
    assert (found.groups, found.book.second_group.tolist()) == (["male smoker", "female non-smoker"], [1])


@pytest.mark.parametrize(
    ("header", "harmless", "telling"),
    [
        ("Cease Date", "9999-12-31", "2030-01-01"),
        ("Last Payment Date", "01/12/2026", "01/02/2030"),
        ("Payment Start Date", "2015-01-01", "2035-01-01"),
        ("First Payment Date", "not known", "2035-01-01"),
        ("Pen Inc", 0, 0.03),
        ("Pen Inc Rate", 0, 0.03),
        ("Annual Inc", "", 0.03),
        ("Inc %", 0, 3),
        ("Age Rating", 0, 5),
        ("Age Adjustment", 0, -2),
        ("Age Setback", 0, 3),
        ("Payments per year", 1, 12),
        ("Sp %", 0, 50),
        ("WP%", 0, 50),
        ("Suspended", "N", "Y"),
        ("VP %", 0, 50),
        ("Notes", "spouse died 2019", "Deceased 03/2026"),
        ("Comments", "Deceased member's widow", "Died 3 March 2026"),
        ("Remarks", "Dead letter returned", "Son called. Member passed away in March"),
    ],
)
def test_a_column_is_asked_about_only_where_it_changes_the_value(header, harmless, telling):
    plain = PENSION | {header: harmless}
    assert read(plain, plain, as_of=DAY).book.amount.tolist() == [1200, 1200]
    with pytest.raises(InvalidFile, match="`ignore`"):
        read(plain, plain | {header: telling}, as_of=DAY)
    assert len(read(plain, plain | {header: telling}, as_of=DAY, ignore=header).book) == 2


@pytest.mark.parametrize(
    "other",
    [
        {"Statement Frequency": "Monthly"},
        {"Net Pension": 960},
        {"Annual Inc": 30000},
        {"Last Payment Amount": 50000},
        {"unread Cease Date": "2040-01-01"},
    ],
)
def test_a_harmless_column_changes_nothing(other):
    book = read(PENSION | other, as_of=DAY).book
    assert (book.amount.tolist(), book.frequency.tolist(), book.escalation.tolist()) == ([1200], [1], [0])


def test_wl_is_whole_life_as_a_type_and_stays_a_product_code():
    assert read(without(TERM, "term") | {"type": "WL"}).book.is_a("whole_life").all()
    assert read(*(without(TERM, "type") | {"product": code} for code in ("WL", "T20"))).codes == ["WL", "T20"]


def test_a_status_of_marriage_is_no_standing():
    rows = [PENSION | {"Status": said} for said in ("Married", "Single", "Dead", "Widowed", "Unknown", "Divorced")]
    assert read(*rows).rows.tolist() == [2, 3, 5, 6, 7]
    with pytest.raises(InvalidFile, match="statuses are not known: M, S"):
        read(PENSION | {"Status": "M"}, PENSION | {"Status": "S"})


@pytest.mark.parametrize("header", ["Cease Date", "Date ceased", "Pension end", "Closed date", "Cancellation dt"])
@pytest.mark.parametrize("row", [PENSION, TERM])
def test_an_end_that_comes_sooner_than_is_read_is_asked_about(header, row):
    for day in ("2024-06-30", DAY, "2031-03-15"):
        with pytest.raises(InvalidFile, match=f"not read: {header}"):
            read(row | {header: ""}, row | {header: day}, as_of=DAY)
    for day in ("", "9999-12-31", "1900-01-01", *(["2046-12-31"] if row is TERM else [])):
        assert len(read(row | {header: day}, as_of=DAY).book) == 1


def test_a_past_date_that_ends_nothing_passes():
    past = dict.fromkeys(("Last payment date", "Service cease date", "Cut off date"), "2026-11-30")
    assert read(PENSION | past, as_of=DAY).book.amount.tolist() == [1200]


def pensions(*amounts, **columns):
    return [
        {"age": 66.4 + place % 9, "amount": amount} | {name: cells[place] for name, cells in columns.items()}
        for place, amount in enumerate(amounts)
    ]


@pytest.mark.parametrize(
    ("rows", "subtotals", "kept"),
    [
        (pensions(1210.5, 830.25, 2040.75, 900, 1700), [4], "2-3,5-"),
        (pensions(2040.75, 1210.5, 830.25, 900, 1700), [2], "3-"),
        (pensions(700, 1210.5, 830.25, 2040.75, 950, 333.3, 1283.3), [8, 5], "2-4,6-7"),
        (pensions(1000, 2000, 3000, 1500, 2500, 4000), [4, 7], "2-3,5-6"),
        (pensions(1000, 2000, 3000, 900, 700, id=["P1", "P2", "North", "P3", "P4"]), [4], "2-3,5-"),
        (pensions(1000, 2000, 3000, 900, 700, Name=["Ann", "Bo", "", "Cy", "Di"]), [4], "2-3,5-"),
        (pensions(*[1000] * 9, 9000, 1500, 700), [11], "2-10,12-"),
    ],
)
def test_a_subtotal_under_no_word_is_asked_about(rows, subtotals, kept):
    with pytest.raises(InvalidFile, match="sum of its neighbours") as refusal:
        read(*rows)
    assert {fault.row for fault in refusal.value.faults} == set(subtotals)
    right = sum(row["amount"] for number, row in enumerate(rows, 2) if number not in subtotals)
    assert read(*rows, rows=kept).book.amount.sum() == pytest.approx(right)


def test_sums_by_chance_pass():
    rng = np.random.default_rng(3)
    for size in rng.integers(12, 300, 40):
        for amounts in (rng.lognormal(8, 1, size).round(2), rng.choice([50, 100, 150, 200, 250, 500], size) * 1000):
            assert len(read(*pensions(*amounts)).book) == size


@pytest.mark.parametrize(
    ("row", "header", "cells"),
    [
        (PENSION, "Tranche B", (412.5, 0, 1380)),
        (PENSION, "PEN2", (400, 650, 1380)),
        (PENSION, "Col7", (0.03, 0, 0.05)),
        (TERM | {"sum_assured": 200_000}, "GP", (310.2, 455, 1290)),
        (TERM | {"sum_assured": 200_000}, "ADB", (100_000, 0, 50_000)),
    ],
)
def test_numbers_that_could_be_an_amount_or_a_rate_are_asked_about(row, header, cells):
    rows = [row | {header: cell} for cell in cells]
    with pytest.raises(InvalidFile, match=f"not read: {header}"):
        read(*rows)
    assert len(read(*rows, ignore=header).book) == 3


def test_the_other_numbers_of_an_extract_pass():
    others = {
        "Branch": (412, 77, 1380),
        "Final Salary": (3100, 2250, 1800),
        "Prior reserve": (1400.2, 1800, 999),
        "Zip": (2134, 90210, 1002),
        "UWY": (1998, 2004, 2011),
        "XK": (3, 1, 12),
        "SRC": ("0412", "0077", "1380"),
        "URN": (1001, 1002, 1003),
        "Loaded": (20261231, 20261231, 20261230),
    }
    assert read(*pensions(1200, 900, 1500, **others)).book.amount.tolist() == [1200, 900, 1500]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("id,age,amount,frequency\nA,70,8,000,12\nB,71,900,12\n", "The comma in 8,000"),
        ("id,age,amount,frequency\nA,70,8,000,12\n", "The comma in 8,000"),
        ("id,age,amount,frequency,\nA,70,8,000,12\nB,71,900,12,\n", "The comma in 8,000"),
        ("id,age,amount,frequency\nA,70,8,000\nB,71,900,12\n", "The comma in 8,000"),
        ("id,age,amount,frequency\nA,70,8,500\nB,71,900,12\n", "The comma in 8,500"),
        ("id,age,term,sum_assured,premium\nA,40,20,80,000\nB,41,20,90000,120\n", "The comma in 80,000"),
        ("id,age,amount\nA,70,800\nB,71,900\nA,72,950\n", "row 4.*given twice, first in row 2"),
    ],
)
def test_a_slip_is_named_for_what_it_is(text, said):
    with pytest.raises(InvalidFile, match=said):
        stored(text)


def test_padded_numbers_are_no_split_amount():
    assert stored("age,amount,frequency\n70,800,012\n71,900,004\n").book.frequency.tolist() == [12, 4]
