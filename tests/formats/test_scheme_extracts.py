"""Extracts of pension schemes and of savings, as administrators write them, and files whose headers only look so."""

import numpy as np
import pytest

from app.problems import InvalidFile
from tests.formats.test_policies import TERM, read
from tests.support.known_bases import MAKEHAM, THREE_PERCENT

DAY = "2026-12-31"
PENSION = {"Type": "Pension", "Sex": "M", "Age": 70.4, "Annual pension": 8000}
SAVINGS = {"Type": "Unit linked", "Age": 51.2, "Term": 20, "Duration": 3.5}
NAN = np.nan


def has(found, **fields):
    for name, values in fields.items():
        assert getattr(found.book, name).tolist() == pytest.approx(values, nan_ok=True, abs=0.002), name


@pytest.mark.parametrize(
    ("more", "fields"),
    [
        ({"Spouse %": 50}, {"spouse_fraction": [0.5]}),
        ({"Spouse's Pension (%)": "50%"}, {"spouse_fraction": [0.5]}),
        ({"Spouse % (%)": 50}, {"spouse_fraction": [0.5]}),
        ({"Spouse Pension": "50%"}, {"spouse_fraction": [0.5]}),
        ({"Dependant's pension p.a.": 2000}, {"spouse_fraction": [0.25]}),
        ({"Spouse DOB": "1960-06-30", "Spouse Gender": "F"}, {"second_age": [66.502], "second_group": [1]}),
        ({"Proportion married": 0.85}, {"spouse_proportion": [0.85]}),
        ({"% Married": 85}, {"spouse_proportion": [0.85]}),
        ({"Spouse years younger": 3}, {"spouse_age_difference": [-3]}),
        ({"Increase cap": "5%", "Index": "RPI"}, {"index_cap": [0.05], "indexed": [True], "index": [0]}),
        ({"Index": "LPI5"}, {"index_cap": [0.05], "index_floor": [0]}),
        ({"Index": "None"}, {"indexed": [False], "index": [-1]}),
        ({"Deferral": 4, "Revaluation": "CPI"}, {"revalued": [True], "indexed": [False], "revaluation_index": [0]}),
        ({"Deferral": 4, "Revaluation rate": "3.5%"}, {"revaluation": [0.035]}),
        ({"Value protection": 90_000}, {"value_protection": [90_000]}),
        ({"Value protection": "No"}, {"value_protection": [0]}),
        ({"Timing": "Arrears", "With proportion": "Y", "Overlap": "Y"}, {"proportionate": [1], "spouse_overlap": [1]}),
    ],
)
def test_the_usual_headers_of_a_pension(more, fields):
    has(read(PENSION | more, as_of=DAY), **fields)


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"Age difference": 3}, "spouse_years_younger=Age difference"),
        ({"Spouse Age Difference": 3}, "whose age"),
        ({"Spouse pension": 50}, "money or a percentage"),
        ({"Spouse pension": 9000}, "exceeds"),
        ({"Spouse proportion": 0.5}, "spouse_fraction=Spouse proportion"),
        ({"Index": "Scheme A"}, "index=Index"),
        ({"NRA": 75}, "retired early"),
        ({"Deferral": 4, "Escalation": 0.02, "Reval order": "S52a"}, "not read: Reval order"),
        ({"Increase type": "RPI", "Max increase": 5}, "not read: Max increase"),
        ({"Spouse %": 50, "Marital status": 2}, "marital status"),
        ({"Spouse age": 66, "Spouse %": 50, "survivor_fraction": 0.7}, "last_survivor"),
    ],
)
def test_what_a_pension_is_asked(more, said):
    with pytest.raises(InvalidFile, match=said):
        read(PENSION | more)


def test_an_age_difference_is_read_either_way_once_named():
    for field, gap in (("spouse_age_difference", 3), ("spouse_years_younger", -3)):
        has(read(PENSION | {"Age gap": 3}, columns=f"{field}=Age gap"), spouse_age_difference=[gap])


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("Marital Status", ["M", "W", "U"]),
        ("Status", ["Married", "Single", "Unknown"]),
        ("Married?", ["Y", "N", ""]),
        ("Has spouse", ["Yes", "No", ""]),
    ],
)
def test_marriage_gives_the_proportion(header, words):
    has(read(*(PENSION | {header: word} for word in words)), spouse_proportion=[1, 0, NAN])


def test_marriage_alone_promises_no_pension_but_picks_who_has_the_basiss(desk):
    rows = [{"type": "annuity", "age": 70, "amount": 1, "marital_status": word} for word in ("married", "single")]
    basis = {"valuation_date": DAY, "mortality": MAKEHAM, "interest": THREE_PERCENT}
    spouse = {"spouse": {"fraction": 0.5, "proportion": 0.8, "age_difference": -3}}
    without, married = (
        desk.valued(rows, basis_id=desk.id_of("bases", basis | each))["legs"][:, 0] for each in ({}, spouse)
    )
    assert (without[0], married[1]) == pytest.approx((without[1], without[1]))
    assert married[0] > 1.1 * married[1]


def test_a_status_tells_the_deferred_from_the_early_retired_and_widows_leave_no_pension():
    statuses = ["Deferred", "Pensioner", "Widow"]
    found = read(*(PENSION | {"Age": 58.25, "NRA": 65, "Status": each, "Spouse %": 50} for each in statuses))
    has(found, deferral=[6.75, 0, 0], spouse_proportion=[NAN, NAN, 0])


def test_tranches_share_a_life_and_dependants_only_a_number():
    rows = [PENSION | {"Member": "Smith", "Member No": 7, "Age": age} for age in (70.4, 70.4, 70.4, 15)]
    found = read(*rows, PENSION | {"Member": "Smith", "Member No": 8}, defaults="term=")
    assert (found.book.further_tranche.sum(), len(set(found.book.member))) == (2, 3)


@pytest.mark.parametrize(
    "cells",
    [
        {"Member": ["Y", "Y", "Y"]},
        {"Fund": [1, 2, 2], "Fee": [30, 30, 25]},
        {"Fund value": [9e4, 8e4, 1e5], "Account value": [1, 2, 3]},
        {"index": [0, 1, 2]},
        {"Index": ["A1", "A2", "A3"]},
        {"Marital status": [1, 2, 2]},
        {"Revaluation": ["S52a", "GMP", "GMP"]},
        {"Spouse": ["Ann", "Jo", ""]},
    ],
)
def test_headers_that_mean_something_else_change_nothing(cells):
    rows = [PENSION | {"Type": "ANN"} | {name: each[row] for name, each in cells.items()} for row in range(3)]
    assert read(*rows, values="type:ANN=annuity").book.columns_in_use().keys() == {"age", "amount"}


def test_a_column_of_kinds_of_member_ties_no_lives():
    found = read(*(TERM | {"Member": "Staff", "age": age} for age in (40, 40, 50, 55)))
    assert found.book.member.tolist() == [-1] * 4


def test_untyped_couples_in_payment_stay_couples():
    couple = {"age": 70, "sex": "M", "amount": 100, "spouse_age": 66, "spouse_sex": "F", "spouse_fraction": 0.5}
    found = read(*(couple | {"Member ID": number, "Marital status": "Single"} for number in (1, 2)))
    assert found.book.is_a("last_survivor").all()
    has(found, second_survivor_fraction=[0.5, 0.5])


def test_a_savings_extract():
    more = {"Fund": "Global equity", "Fund Value": 41_000.5, "AMC %": 0.75, "Volatility": 0.3, "GMMB": 4e4, "GMDB": 5e4}
    found = read(SAVINGS | more)
    has(found, fund=[41_000.5], volatility=[0.3], maturity_guarantee=[4e4], death_guarantee=[5e4])
    assert (found.book.fee[0], found.names[found.book.fund_name[0]]) == (0.0075, "Global equity")


@pytest.mark.parametrize(
    ("row", "said"),
    [
        (SAVINGS | {"Units": 1200, "Unit value": 1.73, "Premium": 100}, "fund is missing"),
        (SAVINGS | {"Fund": 5000, "AMC": 0.2}, "fee=UNIT"),
        (SAVINGS | {"Fund": 5000, "Surrender charge": 3}, "not read: Surrender charge"),
        ({"Age": 50, "Term": 10, "Sum assured": 1e4, "Fund": 5000}, "type=unit_linked"),
    ],
)
def test_what_savings_are_asked(row, said):
    with pytest.raises(InvalidFile, match=said):
        read(row)
