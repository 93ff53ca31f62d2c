"""Solvency II's interest shocks, against an independent calculation on EIOPA's curves and against the rules by hand."""

from dataclasses import replace
from datetime import date
from functools import cache
from math import exp, log

import numpy as np
import pytest

from app.core.portfolios.interest_shocks import basic, shocked
from app.core.spot_curve import SpotCurve
from app.formats.curves import read_curves
from app.formats.curves.options import CurveFileOptions
from tests.support.files import file
from tests.support.shared import reference, shared

OLD, NEW = "until_2027_01_29", "from_2027_01_30"


@cache
def published(sheet):
    content = shared("data/formats/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx").read_bytes()
    curves = read_curves([file(content, "rates.xlsx")], CurveFileOptions(sheet=sheet)).items
    return {curve.name: SpotCurve.from_tree(curve.to_tree()) for curve in curves}


def annuity(curve):
    """10,000 a year in advance at 65, on Makeham's law."""
    years = np.arange(66.0)
    alive = np.exp(-0.00022 * years - 2.7e-6 * 1.124**65 * (1.124**years - 1) / log(1.124))
    return 10_000 * alive @ np.exp(curve.log_discount(years))


def flat(rate, **facts):
    return replace(SpotCurve.from_rates("flat", np.array([1.0]), np.array([rate]), "annual"), **facts)


def rate(curve, term):
    return exp(-curve.log_discount(np.array(term)) / term) - 1


def test_a_curve_keeps_what_eiopa_states():
    euro, sweden = published("RFR_spot_with_VA")["Euro"], published("RFR_spot_no_VA")["Sweden"]
    assert (euro.date, euro.currency, euro.ultimate_rate) == (date(2025, 12, 31), "EUR", 0.033)
    assert (euro.last_liquid_point, euro.volatility_adjustment) == (20, 0.0014)
    assert (sweden.currency, sweden.last_liquid_point, sweden.volatility_adjustment) == ("SEK", 10, 0)


@pytest.mark.parametrize(
    ("sheet", "rules", "side", "figure"),
    [
        ("RFR_spot_no_VA", NEW, 0, "change_up"),
        ("RFR_spot_no_VA", NEW, 1, "change_down"),
        ("RFR_spot_no_VA", OLD, 1, "until_2027_01_29_down"),
        ("RFR_spot_with_VA", OLD, 1, "until_2027_01_29_down_with_volatility_adjustment"),
    ],
)
def test_an_annuitys_shocks(sheet, rules, side, figure):
    curve, right = published(sheet)["Euro"], reference("solvency")["interest_from_2027_01_30"]["example"][figure]
    assert annuity(shocked(curve, rules)[side]) - annuity(curve) == pytest.approx(right, abs=0.5)


def test_the_basic_curve_is_the_published_one_or_near_it():
    for name, curve in published("RFR_spot_with_VA").items():
        right = published("RFR_spot_no_VA")[name].annual_rates
        assert basic(curve).annual_rates == pytest.approx(right, abs=1e-12), name
    euro, right = published("RFR_spot_with_VA")["Euro"], published("RFR_spot_no_VA")["Euro"].annual_rates
    alone = basic(replace(euro, basic_log_discounts=None)).annual_rates
    assert alone[:20] == pytest.approx(right[:20], abs=1e-12)
    assert alone == pytest.approx(right, abs=1.5e-4)


def test_a_flat_curve_takes_the_table_at_every_term():
    up, down = shocked(flat(0.03), NEW)
    table = reference("solvency")["interest_from_2027_01_30"]["term_sup_bup_sdown_bdown"]
    for term, share_up, shift_up, share_down, shift_down in [*table, (0.5, *table[0][1:]), (120, 0.2, 0, 0.2, 0)]:
        assert rate(up, term) == pytest.approx(0.03 * (1 + share_up) + shift_up)
        assert rate(down, term) == pytest.approx(0.03 * (1 - share_down) - shift_down)
    up, down = shocked(flat(0.03), OLD)
    for term, rise, fall in reference("solvency")["interest_until_2027_01_29"]["term_up_down"]:
        assert (rate(up, term), rate(down, term)) == pytest.approx((0.03 + max(0.03 * rise, 0.01), 0.03 * (1 - fall)))


def test_negative_rates():
    down = shocked(flat(-0.0115), NEW)[1]
    assert [rate(down, term) for term in (1, 13.5, 20)] == pytest.approx([-0.0125, -0.010715, -0.00893])
    assert [rate(each, 3) for each in shocked(flat(-0.005), OLD)] == pytest.approx([0.005, -0.005])


def test_the_krona_converges_faster_and_the_adjustment_is_not_shocked():
    curve = flat(0.032, currency="SEK", ultimate_rate=0.033, last_liquid_point=10.0)
    at_5, at_10, ultimate = 5 * log(1 + 0.032 * 1.45 + 0.0158), 10 * log(1 + 0.032 * 1.3 + 0.0105), log(1.0345)
    forward = ultimate + ((at_10 - at_5) / 5 - ultimate) * (1 - exp(-0.4 * 7)) / (0.4 * 7)
    assert rate(shocked(curve, NEW)[0], 17) == pytest.approx(exp((at_10 + 7 * forward) / 17) - 1)
    assert rate(shocked(flat(0.032, volatility_adjustment=0.002), NEW)[1], 10) == pytest.approx(0.018 - 0.0061 + 0.002)
