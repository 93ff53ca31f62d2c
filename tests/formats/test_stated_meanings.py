"""A unit, a period or a kind of year counts wherever a file states it: in a header, a corner, a title or a note."""

import numpy as np
import pytest

from app.formats.experience import read_experience
from app.formats.options import FileOptions
from app.formats.policies import PolicyFileOptions, read_policies
from app.problems import InvalidFile
from tests.formats import test_curves, test_datasets, test_policies, test_tables
from tests.formats.test_curves import PERCENT
from tests.formats.test_policies import PENSION, TERM, without
from tests.formats.test_tables import at, tables
from tests.support.files import file

ROWS = "60,0.0100,0.0098\n61,0.0110,0.0108\n"


def only(content, **options):
    (table,) = tables(content, **options).values()
    return table


@pytest.mark.parametrize(
    "top",
    [
        "Age\\Year of birth,1950,1951",
        "Alter / Jahrgang,1950,1951",
        "Age,Year of birth,\n,1950,1951",
        "qx by YOB\nAge,1950,1951",
        "qx naar geboortejaar\nAge,1950,1951",
    ],
)
def test_years_of_birth(top):
    assert at(only(f"{top}\n{ROWS}", measure="q"), 61, 2012) == 0.0108
    with pytest.raises(InvalidFile, match="years of birth"):
        test_datasets.reading(("a.csv", f"{top}\n{ROWS}"), measure="q")


def test_calendar_years_in_the_corner():
    assert at(only(f"Age\\Year,1950,1951\n{ROWS}", measure="q"), 61, 1951) == 0.0108


def test_a_dataset_that_speaks_of_generations_is_asked_about():
    content = ("a.csv", f"Cohort death rates\nAge,1950,1951\n{ROWS}")
    with pytest.raises(InvalidFile, match="`years_of`"):
        test_datasets.reading(content, measure="m")
    assert test_datasets.reading(content, measure="m", years_of="calendar").items[0].years.tolist() == [1950, 1951]


@pytest.mark.parametrize(
    "header", ["Age male,qx male,Age female,qx female", "age,qx,age (female),qy", "age,qx,age (spouse),qy"]
)
def test_each_block_has_its_own_ages(header):
    found = tables(f"{header}\n60,0.01,55,0.004\n61,0.011,56,0.005\n")
    assert (at(found["male"], 60), at(found["female"], 55)) == (0.01, 0.004)


@pytest.mark.parametrize(
    ("top", "q"),
    [
        ("age,qx (quarterly)", 1 - 0.999**4),
        ("età,qx mensile", 1 - 0.999**12),
        ("age,mx (monthly)", 1 - np.exp(-0.012)),
        ("Monthly probabilities of death\nage,qx", 1 - 0.999**12),
        ("Taux de mortalité mensuels\nage,qx", 1 - 0.999**12),
        ("Monthly rates\nage,annual qx", 0.001),
        ("Basis for monthly premiums\nage,qx", 0.001),
    ],
)
def test_rates_become_yearly(top, q):
    assert only(f"{top}\n60,0.001\n61,0.002\n").q[0] == pytest.approx(q, rel=1e-12)


@pytest.mark.parametrize(
    ("top", "q"), [("age,qx x 10^3", 9e-4), ("age,10³ qx", 9e-4), ("age,qx (bp)", 9e-5), ("age,per,qx", 9e-4)]
)
def test_rates_become_per_unit(top, q):
    per = "1000," * (",per," in top)
    assert only(f"{top}\n20,{per}0.9\n21,{per}0.95\n").q[0] == pytest.approx(q, rel=1e-12)


def test_one_less_q():
    assert only("age,1-qx\n60,0.99\n61,0.98\n").q == pytest.approx([0.01, 0.02])


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("Rates in %\nage,qx\n30,0.04\n31,0.045\n", {}, "Set `per` to 100,"),
        ("age,qx\n10,0.04\n11,0.045\nNote: rates are per 1000\n", {}, "Set `per` to 1000,"),
        ("Age (months),qx\n0,0.001\n1,0.0005\n", {"columns": "age=Age (months)"}, "whole years"),
        ("age,qx\n10,0.04\n11,0.045\n", {"name": "qx_per_1000.csv"}, "Set `per` to 1000,"),
        ("qx by duration in months\nissue age,0,1,ult\n60,0.01,0.02,0.03\n", {}, "whole years"),
        ("Age (weeks),qx\n0,0.001\n1,0.0005\n", {}, "No header with age"),
        ("age,Months,qx\n60,0,0.01\n60,ultimate,0.02\n", {"columns": "duration=Months"}, "whole years"),
        ("age,5qx\n60,0.05\n61,0.055\n62,0.06\n", {}, "spans several years"),
        ("age,qx,trend\n60,10,1.5\n61,11,1.4\n", {"per": 1000}, "hardly per 1,000"),
    ],
)
def test_tables_that_would_be_misread_are_refused(content, options, cause):
    with pytest.raises(InvalidFile, match=cause):
        tables(content, **options)


@pytest.mark.parametrize(
    ("header", "row", "per"),
    [("trend", "0.01,1.5", 100), ("trend", "10,0.015", 1000), ("trend", "1,1.5", 100), ("trend (%)", "10,1.5", 1000)],
)
def test_per_goes_to_the_kind_that_needs_it(header, row, per):
    mortality, scale = tables(f"age,qx,{header}\n60,{row}\n61,{row}\n", per=per).values()
    assert (mortality.q[0], scale.q[0]) == pytest.approx((0.01, 0.015))


def test_a_lone_select_column_is_warned_of():
    assert "every year after issue" in test_tables.reading(f"Age,Select,Ultimate\n{ROWS}", measure="q").warnings[0]


@pytest.mark.parametrize(
    ("header", "years"),
    [
        ("Maturity (mo)", 1),
        ("Laufzeit (Monate)", 1),
        ("scadenza (mesi)", 1),
        ("Term (half-years)", 6),
        ("term (quarters)", 3),
        ("Laufzeit (Wochen)", 12 / 52),
        ("Laufzeit in Jahren", 12),
    ],
)
def test_terms_of_curves(header, years):
    assert test_curves.discounts(f"{header},rate\n12,2\n24,3\n", **PERCENT)[0] == pytest.approx(1.02**-years)


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        *((header, "par") for header in ("Swapsatz", "IRS", "OIS", "taux au pair", "Parirendite")),
        *((header, "forward") for header in ("taux à terme", "Terminsatz", "Zero coupon forward")),
    ],
)
def test_rates_that_are_not_spot_are_asked_about(header, kind):
    with pytest.raises(InvalidFile, match=f"hold {kind} rates"):
        test_curves.reading(f"term,{header}\n1,2\n2,4\n", **PERCENT)


def test_par_in_a_note_and_in_french():
    for text in ("term,rate\n1,2\n2,3\nNote: par yields\n", "term,yield\n1,2\n"):
        with pytest.raises(InvalidFile, match="`quoted`"):
            test_curves.reading(text, **PERCENT)
    assert not test_curves.reading("Taux par durée\nterm,rate\n1,2\n2,3\n", **PERCENT).warnings


@pytest.mark.parametrize(
    ("row", "field", "value"),
    [
        (without(PENSION, "amount") | {"Pension (bi-weekly)": 100}, "amount", 2600),
        (without(PENSION, "amount") | {"Pension (per maand)": 100}, "amount", 1200),
        (without(TERM, "sum_assured") | {"Sum assured (lakhs)": 10}, "death_benefit", 1e6),
        (without(TERM, "sum_assured") | {"Sum assured (bn)": 2}, "death_benefit", 2e9),
        (PENSION | {"Frequency (months)": 3}, "frequency", 4),
        (PENSION | {"Frequency (months)": 12}, "frequency", 1),
    ],
)
def test_units_of_policies(row, field, value):
    assert getattr(test_policies.read(row).book, field)[0] == value


@pytest.mark.parametrize(
    "files",
    [
        ["Population in thousands\nyear,age,deaths,population\n2019,20,1,300\n"],
        ["Exposure in person-months\nyear,age,deaths,exposure\n2019,20,1,3600000\n"],
        ["Deaths\nage,2019,2020\n20,1,1\n", "Mean population (thousands)\nage,2019,2020\n20,300,300\n"],
    ],
)
def test_a_titles_unit_of_exposure(files):
    found = test_datasets.surfaces(*((f"{place}.csv", text) for place, text in enumerate(files)))["total"]
    assert (found.deaths[0, 0], found.exposures[0, 0]) == pytest.approx((1, 300_000))


def test_an_initial_exposure_is_made_central():
    found = test_datasets.reading(("a.csv", "year,age,deaths,initial\n2019,20,2,301\n"), columns="exposure=initial")
    assert (found.items[0].exposures[0, 0], "made central" in found.warnings[0]) == (300, True)


@pytest.mark.parametrize(("header", "exposure"), [("exposure", 300), ("exposure (thousands)", 300_000)])
def test_a_titles_unit_that_could_be_of_either_column_is_asked_about(header, exposure):
    text = "Deaths and population in thousands\nyear,age,deaths,{}\n2019,20,1,300\n"
    with pytest.raises(InvalidFile, match="not of which column"):
        test_datasets.reading(("a.csv", text.format("exposure")))
    [found] = test_datasets.reading(("a.csv", text.format(header)), columns=f"exposure={header}").items
    assert (found.deaths[0, 0], found.exposures[0, 0]) == (1, exposure)


@pytest.mark.parametrize(("header", "years"), [("Exposure (weeks)", 3), ("Exposure months", 13), ("Policy years", 156)])
def test_exposure_of_experience(header, years):
    found = read_experience([file(f"deaths,{header}\n1,156\n")], FileOptions(), [])
    assert found.experience.exposures.tolist() == [years]


@pytest.mark.parametrize(
    "title",
    ["Montants mensuels", "Monatliche Renten", "All amounts are monthly", "Amounts (£m)", "in k€", "En miles de euros"],
)
def test_a_title_that_speaks_of_units_is_asked_about(title):
    content = file(f"{title}\ntype;age;pension\nannuity;60;10\n")
    with pytest.raises(InvalidFile, match="Set `units` for amount"):
        read_policies([content], PolicyFileOptions())
    assert read_policies([content], PolicyFileOptions(units="amount=monthly")).book.amount[0] == 120


@pytest.mark.parametrize(
    ("name", "unit", "amount"), [("monthly_pensions.csv", "monthly", 120), ("book in thousands.csv", "thousands", 1e4)]
)
def test_a_name_that_speaks_of_units_is_asked_about(name, unit, amount):
    files = [file("type;age;pension\nannuity;60;10\n", name)]
    with pytest.raises(InvalidFile, match="`units`"):
        read_policies(files, PolicyFileOptions())
    assert read_policies(files, PolicyFileOptions(units=f"amount={unit}")).book.amount[0] == amount


def test_a_premium_per_thousand_assured_is_no_premium_in_thousands():
    row = TERM | {"Premium (per 1000)": 2}
    with pytest.raises(InvalidFile, match="may change the value"):
        test_policies.read(row)
    with pytest.raises(InvalidFile, match="does not suit premium"):
        test_policies.read(row, columns="premium=Premium (per 1000)")
