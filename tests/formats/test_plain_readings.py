"""Records, curves and tables in words other than ours: each is read rightly, or asked about."""

from datetime import date
from math import exp, log

import numpy as np
import pytest

from app.core.errors import InputError
from app.formats.cells.dates import date_in
from app.formats.lives import read_records
from app.formats.lives.options import RecordsFileOptions
from app.problems import InvalidFile
from tests.formats import test_curves
from tests.formats.test_stated_meanings import only
from tests.support.files import file


def ends(text, categories=(), **options):
    """Each record's status, and its days in force if it has an end."""
    lives = read_records([file(text)], RecordsFileOptions(**options), list(categories)).lives
    return [(lives.statuses[at], days) for at, days in zip(lives.status, lives.exits - lives.entries, strict=True)]


def records(header, *cells):
    deaths = ["2015-04-13", "", ""]
    rows = (
        f"{n},1951-07-19,2015-03-04,{death},{cell}\n" for n, (death, cell) in enumerate(zip(deaths, cells, strict=True))
    )
    return f"Policy,DOB,Start date,Date of death,{header}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("header", "status"),
    [
        ("Lapse date", "lapse"),
        ("Date of lapse", "lapse"),
        ("CANC_DT", "lapse"),
        ("Stornodatum", "lapse"),
        ("SurrenderedOn", "surrender"),
        ("Maturity date", "maturity"),
        ("Date closed", "other"),
    ],
)
def test_each_dated_exit_ends_the_exposure(header, status):
    assert ends(records(header, "", "2015-03-24", "1900-01-01")) == [("death", 40), (status, 20), ("active", np.inf)]


@pytest.mark.parametrize("header", ["Risk commencement date", "Policy date", "DOC"])
def test_a_records_issue_in_other_words(header):
    assert ends(records("Lapse date", "", "2015-03-24", "").replace("Start date", header))[:2] == [
        ("death", 40),
        ("lapse", 20),
    ]


def test_the_earliest_exit_counts():
    assert ends(records("Lapse date", "2015-03-14", "", ""))[0] == ("lapse", 10)
    assert ends(records("Lapse date", "2015-04-13", "", ""))[0] == ("death", 40)
    found = ends(records("Expiry date", "2040-01-01", "2015-05-03", "2140-01-01"))
    assert found == [("death", 40), ("active", 60), ("active", np.inf)]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Left us", ("", "2016-02-09", "")),
        *(("Lapse date", ("", each, "")) for each in (43205, "Apr 2018", "2018-02-31")),
        ("Age at surrender", ("", 66.7, 0)),
        ("Lapse processed date", ("", "2016-02-09", "")),
        ("Lapsed", "NYN"),
        ("Position", ("Dead", "Surrendered", "In force")),
    ],
)
def test_what_may_end_a_record_is_asked_about(header, cells):
    with pytest.raises(InvalidFile, match=f"row 3, column {header}.*`ignore`"):
        ends(records(header, *cells))
    for answer in ({"ignore": header}, {"categories": [header]}):
        assert ends(records(header, *cells), **answer)[1] == ("active", np.inf)


@pytest.mark.parametrize("header", ["Extract date", "Last review", "Premium paid to", "Retirement date"])
def test_other_dates_pass(header):
    assert ends(records(header, "2015-04-01", "2016-02-09", "2017-01-01"))[1] == ("active", np.inf)


def test_a_status_and_a_date_of_lapse():
    text = (
        "DOB,Issue date,Termination Date,Termination Reason,Lapse date\n1951-07-19,2015-03-04,2015-04-13,Death Claim,\n"
    )
    text += "1951-07-19,2015-03-04,,{},2015-03-24\n"
    assert ends(text.format("Lapse")) == [("death", 40), ("lapse", 20)]
    with pytest.raises(InvalidFile, match="sooner than its status"):
        ends(text.format("In force"))


@pytest.mark.parametrize(
    "short",
    ["31122025", "12312025", "311225", "251231", "Dec25", "31Dec25", "YE2025", "ye25", "2025YE", "4Q25", "12-2025"],
)
def test_a_short_date_in_a_curves_name(short):
    (curve,) = test_curves.reading("Term,Spot\n1,3%\n", f"rfr_{short}.csv", compounding="annual").items
    assert curve.date == date(2025, 12, 31)


@pytest.mark.parametrize("text", ["curve_v25", "Market 25", "book 123456", "Scenario 1025", "as at Dec 15", "2011-12"])
def test_other_numbers_are_no_dates(text):
    assert date_in(text) is None


@pytest.mark.parametrize(
    ("header", "cell"), [("As of date", "2025-12-31"), ("COB", "20251231"), ("Period", "Dec 2025")]
)
def test_a_date_that_a_curves_rows_share(header, cell):
    text = f"Term,Spot,Exported,{header}\n1,3%,2026-02-17,{cell}\n2,3%,2026-02-17,{cell}\n"
    (curve,) = test_curves.reading(text, compounding="annual").items
    assert curve.date == date(2025, 12, 31)


def test_a_curves_doubtful_date_is_asked_for():
    text = "Term,Spot,As of\n1,3%,01/02/2025\n"
    with pytest.raises(InputError, match="Set `date`"):
        test_curves.reading(text, compounding="annual")
    with pytest.raises(InvalidFile, match=r"`compounding`.*`date`"):
        test_curves.reading(text)
    assert test_curves.reading(text, compounding="annual", date="2025-02-01").items[0].date == date(2025, 2, 1)


def test_a_curves_header_says_its_compounding_and_its_days():
    text = "Days,Spot % (continuously compounded),Spot % (annually compounded)\n91,3,3\n730,3,3\n"
    continuous, annual = test_curves.reading(text).items
    assert continuous.log_discounts == pytest.approx([-0.03 * 91 / 365, -0.06])
    assert annual.log_discounts[1] == pytest.approx(log(1.03**-2))


def by_policy_year(header, figures, first=1, **options):
    return only(f"Policy year,{header}\n" + "".join(f"{n},{x}\n" for n, x in enumerate(figures, first)), **options).q


@pytest.mark.parametrize(
    ("header", "figures", "options"),
    [
        ("Persistency", [0.9, 0.92, 0.95], {}),
        ("Persistency", [0.9, 0.92, 0.95], {"holds": "lapse"}),
        ("Retention (%)", [90, 92, 95], {}),
        ("Ours", [0.9, 0.92, 0.95], {"holds": "lapse", "measure": "p"}),
        ("Cumulative lapse rate", [0.1, 0.172, 0.2134], {}),
        ("Cum. surrenders", [0, 0.1, 0.172, 0.2134], {"first": 0}),
        ("Cumulative persistency", [1, 0.9, 0.828, 0.7866], {"first": 0}),
        ("Persistency", [0.9, 0.828, 0.7866], {"cumulative": True}),
    ],
)
def test_lapses_however_they_are_counted(header, figures, options):
    assert by_policy_year(header, figures, **options) == pytest.approx([0.1, 0.08, 0.05])


@pytest.mark.parametrize(
    ("header", "figures", "asked", "answer"),
    [
        ("Ours", [0.9, 0.92, 0.95], "`measure` to p", {"measure": "q"}),
        ("Lapse", [0.1, 0.17, 0.22, 0.26], "`cumulative`", {"cumulative": False}),
    ],
)
def test_doubtful_lapses_are_asked_about(header, figures, asked, answer):
    with pytest.raises(InvalidFile, match=asked):
        by_policy_year(header, figures, holds="lapse")
    assert by_policy_year(header, figures, holds="lapse", **answer) == pytest.approx(figures)


def test_cumulative_improvement():
    def scale(first, **options):
        rows = "".join(
            f"{age},{','.join(str(f**k) for k in range(first, first + 4))}\n" for age, f in ((60, 0.98), (61, 0.99))
        )
        return only(f"Age,2020,2021,2022,2023\n{rows}", holds="improvement", **options)

    for found in (scale(0), scale(1, cumulative=True)):
        assert found.years.tolist() == [2021, 2022, 2023]
        assert found.q == pytest.approx(np.array([[0.02] * 3, [0.01] * 3]))
    for first, options in ((1, {}), (0, {"per": 100})):
        with pytest.raises(InvalidFile, match="`cumulative`"):
            scale(first, **options)
    assert only("age,Improvement factor\n60,0.985\n61,0.99\n", measure="p").q == pytest.approx([0.015, 0.01])


@pytest.mark.parametrize(
    ("header", "options"), [("mu_x", {}), ("μx", {}), ("Force of mortality", {}), ("h", {"measure": "mu"})]
)
def test_a_force_is_integrated_over_the_year(header, options):
    a, b, c, ages = 0.00022, 2.7e-6, 1.124, range(40, 91)
    text = f"Age,{header}\n" + "".join(f"{x},{a + b * c**x}\n" for x in ages)
    assert only(text, **options).q == pytest.approx([1 - exp(-a - b * c**x * (c - 1) / log(c)) for x in ages], rel=2e-5)
    if not options:
        with pytest.raises(InvalidFile, match="header says mu"):
            only(text, measure="m")
