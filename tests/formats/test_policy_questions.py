"""Columns of an extract that change a value: each is read or asked about, and their harmless kin pass."""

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
        ("Value protection", 0, 0.5),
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
