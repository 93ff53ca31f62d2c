"""Par yields, forward rates, and curves with their terms across."""

import numpy as np
import pytest

from app.formats.curves import read_curves
from app.formats.curves.options import CurveFileOptions
from app.problems import InvalidFile
from tests.support.files import file
from tests.support.shared import shared

PERCENT = {"unit": "percent", "compounding": "annual"}


def reading(content, name="data.csv", **options):
    return read_curves([file(content, name)], CurveFileOptions(**options))


def discounts(content, **options):
    return np.exp(reading(content, **options).items[0].log_discounts)


def test_par_yields_are_bootstrapped():
    first, second = 1 / 1.02, (1 - 0.04 / 1.02) / 1.04
    expected = [first, second, (1 - 0.06 * (first + second)) / 1.06]
    assert discounts("term,YTM\n1,2\n2,4\n3,6\n", quoted="par", **PERCENT) == pytest.approx(expected, rel=1e-13)


def test_every_treasury_bond_is_worth_par_on_its_curve():
    content = shared("data/formats/published/daily-treasury-rates.csv").read_bytes()
    options = {"unit": "percent", "compounding": "semiannual", "where": "date=12/29/2000"}
    with pytest.raises(InvalidFile, match="`quoted`"):
        reading(content, **options)
    (curve,) = reading(content, quoted="par", **options).items
    for term, rate in ((1, 0.0532), (10, 0.0512), (30, 0.0546)):
        prices = np.exp(curve.log_discount(np.arange(1, 2 * term + 1) / 2))
        assert rate / 2 * prices.sum() + prices[-1] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    "text", ["term,forward\n1,2\n2,4\n", "term,forward\n0,2\n1,4\n", "term,spot,fwd\n1,9,2\n2,9,4\n"]
)
def test_forward_rates_are_chained(text):
    assert discounts(text, quoted="forward", **PERCENT) == pytest.approx([1 / 1.02, 1 / 1.02 / 1.04])


def test_the_bank_of_englands_forward_rates_give_its_spot_rates():
    content = shared("data/formats/published/boe_glc_nominal.xlsx").read_bytes()

    def first(sheet, **options):
        return reading(content, sheet=sheet, unit="percent", compounding="continuous", **options).items[0]

    spot, forward = first("4. spot curve"), first("2. fwd curve", quoted="instantaneous_forward")
    assert spot.name == "2026-05-01"
    assert (-spot.log_discounts / spot.terms)[[0, 1, 3]] == pytest.approx(
        [0.03928756, 0.04243771, 0.04294895], abs=1e-8
    )
    # The file has no forward rates below half a year, so only the discounts from there on can agree.
    assert np.diff(forward.log_discounts)[2:] == pytest.approx(np.diff(spot.log_discounts)[2:], abs=5e-5)
    assert first("3. spot, short end").terms[0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    "text",
    [
        "curve,1,2\nbase,3,4\n",
        "term,1,2\nrate,3,4\n",
        "2Y,1Y,Name,Remarks\n4,3,base,made up\n",
        "curve,term,rate\nbase,1,3\nbase,2,4\n",
        ",12M,2Y\nbase,3,4\n",
        "Spot rates\nDate,1 Yr,2 Yr\n2020-01-01,,\n2020-01-02,3,4\n",
        "Terms in months\nterm,rate\n12,3\n24,4\n",
        "month,year,rate\n12,1,3\n24,2,4\n",
        "term,1,2\n1,3,9\n2,4,9\n",
    ],
)
def test_layouts_agree(text):
    assert discounts(text, **PERCENT) == pytest.approx([1 / 1.03, 1.04**-2])


def test_monthly_discount_factors_come_back():
    factors = 1.03 ** -(np.arange(301) / 12)
    text = "month,discount_factor\n" + "".join(f"{month},{factor}\n" for month, factor in enumerate(factors))
    assert np.exp(reading(text).items[0].log_discount(np.arange(301) / 12)) == pytest.approx(factors, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("term,YTM\n1,2\n", "`quoted`"),
        ("term,swap rate\n1,2\n", "`quoted`"),
        ("Par Yield Curve Rates\nMaturity,12/29/2000\n3 Mo,5.89\n", "`quoted`"),
        ("Forward curve\nterm,rate\n1,2\n", "`quoted`"),
        ("Continuously compounded\nterm,rate\n1,2\n", "`compounding` is annual"),
        ("term,price\n1,97\n2,94\n", "as discount factors do"),
        ("term,rate (bp)\n1,20\n", "`unit` is percent"),
        ("term,rate\n1,2\n2,#N/A\n", "row 3"),
    ],
)
def test_what_the_file_says_is_not_passed_over(text, words):
    with pytest.raises(InvalidFile, match=words):
        reading(text, **PERCENT)


def test_a_curve_that_stops_early_is_warned_of():
    assert "b is empty in rows 3" in reading("term,a,b\n1,2,2\n2,3,\n", **PERCENT).warnings[0]


@pytest.mark.parametrize("header", ["rate p.m.", "Rate (pm)"])
def test_an_abbreviated_month_is_asked_about(header):
    text = f"month,{header}\n1,0.25\n12,0.25\n"
    with pytest.raises(InvalidFile, match="`rates_per`"):
        reading(text, **PERCENT)
    assert discounts(text, rates_per="month", **PERCENT)[-1] == pytest.approx(1.0025**-12)


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("spot_Dec2025", "2025-12-31"),
        ("spot February 2024", "2024-02-29"),
        ("spot_202506", "2025-06-30"),
        ("spot_2025Q3", "2025-09-30"),
        ("spot_15Dec2025", "2025-12-15"),
        ("spot_2011-12", "None"),
        ("market 2025", "None"),
    ],
)
def test_a_month_in_the_name_dates_a_curve(name, day):
    assert str(reading("term,rate\n1,3\n2,3\n", f"{name}.csv", **PERCENT).items[0].date) == day


@pytest.mark.parametrize(
    ("text", "answers"),
    [
        ("term,swap rate\n1,3\n2,3\n", {"quoted": "par", "unit": "percent"}),
        ("term,yield,rate p.m.\n1,3,3\n2,3,3\n", {"quoted": "spot", "unit": "percent", "rates_per": "year"}),
        ("Date,1Y,2Y\n2026-03-31,3,3\n", {"quoted": "par", "unit": "percent"}),
        (
            "Date,1Y,2Y\n" + "".join(f"{1000 + year}-03-31,3,3\n" for year in range(1, 1027)),
            {"quoted": "par", "unit": "percent", "date": "2026-03-31"},
        ),
    ],
)
def test_one_refusal_asks_all_that_is_needed(text, answers):
    answers = answers | {"compounding": "annual"}
    with pytest.raises(InvalidFile) as refusal:
        read_curves([file(text)], CurveFileOptions())
    assert [name for name in answers if f"`{name}`" not in refusal.value.detail] == []
    for curve in read_curves([file(text)], CurveFileOptions(**answers)).items:
        assert np.exp(curve.log_discounts) == pytest.approx([1 / 1.03, 1 / 1.03**2])
