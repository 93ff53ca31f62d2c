"""Interest curves, checked against the files' own figures and closed forms."""

from math import exp

import numpy as np
import pytest

from app.core.spot_curve import SpotCurve
from tests.support.api import pointers, problem_of
from tests.support.files import place
from tests.support.shared import shared

ANNUAL = {"unit": "decimal", "compounding": "annual"}


def values(api, file, column=None, **options):
    made = api.upload("curves", file, **options)
    return api.read(f"{made['url']}/values", **({"column": column} if column else {}))


def test_eiopa_workbook(api):
    path = shared("data/formats/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx")
    made = api.upload("curves", ("rates.xlsx", path.read_bytes()), country="Euro")
    facts = {"date": "2025-12-31", "currency": "EUR", "ultimate_rate": 0.033, "last_liquid_point": 20}
    assert made["by_column"] == {"Euro": facts | {"volatility_adjustment": 0}}
    euro = values(api, path, "euro", sheet="RFR_spot_no_VA")
    assert euro["terms"] == list(range(1, 151))
    assert euro["discount_factors"][:3] == pytest.approx([1.02076**-1, 1.02163**-2, 1.02283**-3], rel=1e-14)
    assert values(api, path, sheet="RFR_spot_no_VA", country="Japan")["annual_rates"][-1] == pytest.approx(0.03204)
    assert "formulas" in problem_of(api.send_files("curves", path, sheet="Spot_NO_VA_shock_UP"))["detail"]


def test_unit_and_compounding_are_asked_for(api):
    path = shared("data/formats/semicolon/eiopa_2015_2018.csv")
    assert "`unit`" in problem_of(api.send_files("curves", path, compounding="annual"))["detail"]
    assert "`compounding`" in problem_of(api.send_files("curves", path, unit="decimal"))["detail"]
    assert values(api, path, "spot_2016", **ANNUAL)["annual_rates"][::149] == pytest.approx([-0.00302, 0.0368])


@pytest.mark.parametrize(
    ("text", "options", "discount"),
    [
        ("term,rate\n2,3\n", {"unit": "percent", "compounding": "continuous"}, exp(-0.06)),
        ("term,rate\n2,300\n", {"unit": "basis_points", "compounding": "semiannual"}, 1.015**-4),
        ("tenor,rate\n6M,3%\n", {"compounding": "monthly"}, 1.0025**-6),
        ("Term (months),Rate (%)\n24,3\n", {"compounding": "quarterly"}, 1.0075**-8),
        ("term,UFR 3.3%\n2,0.03\n", ANNUAL, 1.03**-2),
        ("term,spot,forward\n2,0.03,0.05\n", ANNUAL, 1.03**-2),
        ("term,discount factor\n0,1\n2,0.94\n", {}, 0.94),
    ],
)
def test_quotations(api, text, options, discount):
    assert values(api, ("c.csv", text), **options)["discount_factors"] == pytest.approx([discount], rel=1e-14)


@pytest.mark.parametrize(
    ("rows", "words"),
    [("2,3", "`unit`"), ("1,0.02", "twice"), ("2,NA\n3,0.01", "missing"), ("360,0.01", "months")],
)
def test_faults_are_named_by_row(api, rows, words):
    problem = problem_of(api.send_files("curves", ("c.csv", f"term,rate\n1,0.01\n{rows}\n"), **ANNUAL))
    assert (place(problem)[1], words in problem["detail"]) == (3, True)


@pytest.mark.parametrize(("rate", "unit", "meant"), [(0.03, "percent", 0.0003), (0.5, "decimal", 0.5)])
def test_a_doubtful_unit_is_asked_about(api, rate, unit, meant):
    file, options = ("c.csv", f"term,rate\n1,{rate}\n"), {"unit": unit, "compounding": "annual"}
    assert "`accept`" in problem_of(api.send_files("curves", file, **options))["detail"]
    assert values(api, file, accept="unusual_rates", **options)["annual_rates"] == pytest.approx([meant])


def test_json(api):
    body = {"terms": [1, 2], "columns": {"up": [0.02, 0.03]}, "compounding": "continuous"}
    found = api.read(api.create("curves", body)["url"] + "/values")
    assert found["discount_factors"] == pytest.approx([exp(-0.02), exp(-0.06)], rel=1e-14)
    assert pointers(api.refused("curves", body | {"terms": [2, 1]})) == ["/terms"]


def test_forward_rates_are_constant_between_terms_and_beyond():
    curve = SpotCurve.from_rates("c", np.array([1.0, 2.0]), np.array([0.02, 0.03]), "continuous")
    np.testing.assert_allclose(curve.log_discount(np.array([0, 0.5, 1.5, 4])), [0, -0.01, -0.04, -0.14])


def test_an_export_keeps_what_is_known_of_a_curve(api):
    facts = {"date": "2025-12-31", "currency": "SEK", "ultimate_rate": 0.033, "last_liquid_point": 10}
    facts |= {"volatility_adjustment": 0.0014}
    made = api.create("curves", {"terms": [1, 10], "rates": [0.02, 0.03], "compounding": "annual"} | facts)
    for kind in ("csv", "xlsx"):
        again = api.upload("curves", (f"again.{kind}", api.get(f"{made['url']}/export.{kind}").content))
        assert again["by_column"] == {"rate": facts}
