"""Files whose plain reading would be another policy, table or curve. Each is read rightly, or asked about."""

from datetime import date

import numpy as np
import pytest

from app.formats.lives import read_records
from app.formats.lives.options import RecordsFileOptions
from app.formats.policies import PolicyFileOptions, read_policies
from app.problems import InvalidFile
from tests.formats.test_curves import PERCENT
from tests.formats.test_curves import reading as curves
from tests.formats.test_policies import read, text_of, without
from tests.formats.test_tables import tables
from tests.support.files import file

RETIRED = {"Member No": 1, "Sex": "M", "Age": 65.3, "Annual pension": 10_000}
YOUNGER = {"Member No": 2, "Sex": "F", "Age": 45.5, "Annual pension": 6000}
COVER = {"Age": 45.2, "Term": 20, "Sum assured": 100_000, "Annual premium": 300}
DAY = date(2026, 12, 31)


def asked(words, *rows, **options):
    with pytest.raises(InvalidFile, match=words):
        read(*rows, **options)


@pytest.mark.parametrize("header", ["Member type", "Category", "Membership category", "Class", "Status", "Population"])
@pytest.mark.parametrize(
    ("paid", "waiting"),
    [("Pensioner", "Deferred"), ("Retired", "Preserved"), ("PEN", "DEF"), ("Pensioner", "Active")],
)
def test_a_member_who_has_not_retired_needs_a_retirement_age(header, paid, waiting):
    rows = RETIRED | {header: paid}, YOUNGER | {header: waiting}
    asked("row 3.*`retirement_age` or `deferral`", *rows)
    assert read(*rows, defaults="retirement_age=66").book.deferral.tolist() == [0, 20.5]
    assert read(*(row | {"NRA": 66} for row in rows)).book.deferral.tolist() == [0, 20.5]


def test_active_alone_means_in_force():
    assert not read(RETIRED | {"Status": "Active"}, YOUNGER | {"Status": "Active"}).book.deferral.any()


@pytest.mark.parametrize(
    ("title", "name", "header", "age"),
    [
        ("Deferred members\n", "data.csv", "Annual pension", 55.5),
        ("", "deferred_members.csv", "Annual pension", 55.5),
        ("", "data.csv", "Deferred pension", 55.5),
        ("", "data.csv", "Annual pension", 41.5),
    ],
)
def test_a_file_of_deferred_members_needs_a_retirement_age(title, name, header, age):
    def deferrals(**options):
        text = title + text_of({"Member No": 1, "Sex": "M", "Age": age, header: 6000})
        return read_policies([file(text, name)], PolicyFileOptions(**options)).book.deferral.tolist()

    with pytest.raises(InvalidFile, match="`retirement_age` or `deferral`"):
        deferrals()
    assert (deferrals(defaults="retirement_age=65"), deferrals(defaults="deferral=0")) == ([65 - age], [0])


@pytest.mark.parametrize("child", [{"Age": 12.4}, {"Age": 20.1, "Status": "Child"}])
def test_a_childs_pension_needs_a_term(child):
    asked("row 3.*`term`", RETIRED, YOUNGER | child)
    assert read(RETIRED, YOUNGER | child | {"Term": 3}).book.term.tolist() == [np.inf, 3]
    assert np.isinf(read(RETIRED, YOUNGER | child, defaults="term=").book.term).all()


@pytest.mark.parametrize(
    ("header", "cells", "options", "right"),
    [
        ("Rating", ["+50%", "+100%", "", "0%"], {}, [1.5, 2, 1, 1]),
        ("Rating (%)", [50, 75, 0], {"units": "rating=extra"}, [1.5, 1.75, 1]),
        ("Rating (%)", [50, 75], {"units": "rating=multiple"}, [0.5, 0.75]),
        ("Rating", [50, 75], {"units": "rating=extra percent"}, [1.5, 1.75]),
        ("Extra mortality", ["50%", "150%", "0%"], {"columns": "rating=Extra mortality"}, [1.5, 2.5, 1]),
        ("EM", [0.5, ""], {"columns": "rating=EM", "defaults": "rating=1"}, [1.5, 1]),
        ("Rating", ["100%", "100%", "80%"], {}, [1, 1, 0.8]),
        ("Rating", ["100%", "150%"], {}, [1, 1.5]),
        ("Rating", [0.8, 2], {}, [0.8, 2]),
    ],
)
def test_a_rating_is_a_multiple_or_an_extra(header, cells, options, right):
    assert read(*(COVER | {header: cell} for cell in cells), **options).book.rating == pytest.approx(right)


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Rating (%)", [50, 75]), ("Rating", ["100%", ""]), ("Rating", ["0%", "150%"]), ("Rating", ["+5", ""])],
)
def test_a_rating_that_could_be_either_is_asked_about(header, cells):
    asked("rating=extra", *(COVER | {header: cell} for cell in cells))


@pytest.mark.parametrize(
    ("row", "single", "regular"),
    [
        ({"Type": "endowment", "Age": 50.2, "Duration": 3.2, "Term": 10, "Sum assured": 100_000}, 78_000, 10_500),
        ({"Type": "whole life", "Age": 70.2, "Sum assured": 10_000}, 6500, 900),
        ({"Age": 55.2, "Deferral": 10, "Annual annuity": 10_000}, 115_000, 19_000),
        ({"Age": 55.2, "Duration": 6.2, "Term": 20, "Fund value": 60_000}, 50_000, 11_000),
    ],
)
def test_a_single_premium_is_not_collected_every_year(row, single, regular):
    asked("`premium_term`", row | {"Premium": single})
    assert read(row | {"Premium": single}, defaults="premium_term=1").book.premium_term.tolist() == [1]
    assert read(row | {"Premium": single}, units="premium=yearly").book.premium.tolist() == [single]
    assert read(row | {"Premium": regular}).book.premium.tolist() == [regular]


@pytest.mark.parametrize("header", ["Scaling factor", "Weight", "Number", "Multiplicity", "MP weight", "Qty"])
def test_a_model_points_weight_is_not_dropped(header):
    rows = RETIRED | {header: 120}, RETIRED | {"Member No": 2, header: 35}
    asked(f"count={header}", *rows)
    assert read(*rows, columns=f"count={header}").book.count.tolist() == [120, 35]


def test_a_bodys_weight_and_a_rows_number_count_nothing():
    rows = (COVER | {"Number": at + 1, "Height": 171 + at, "Weight": 82 - at} for at in range(3))
    assert read(*rows).book.count.tolist() == [1, 1, 1]


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize(
    ("header", "times"),
    [("Pension (pw)", 52), ("Four-weekly pension", 13), ("Pension (every 4 weeks)", 13), ("6-monthly pension", 2)],
)
def test_a_pension_for_some_weeks_or_months(header, times, mapped):
    book = read({"Age": 65.3, header: 400}, **{"columns": f"amount={header}"} if mapped else {}).book
    assert (book.amount.tolist(), book.frequency.tolist()) == ([400 * times], [times])


def test_refusals_name_what_is_lacking():
    asked("amount=UNIT", {"Age": 65.3, "Bi-monthly pension": 400})
    asked("No column gives the benefit.*amount=HEADER", {"Age": 65.3, "Bi-weekly benefit": 200})


def test_a_spouse_of_no_stated_sex_is_a_members():
    book = read(RETIRED | {"Spouse %": 50, "Spouse DOB": "1964-06-17"}, as_of=DAY).book
    assert (book.is_a("annuity").all(), book.spouse_fraction.tolist()) == (True, [0.5])


@pytest.mark.parametrize("options", [{}, {"columns": "date_of_birth=Year of birth"}])
def test_a_year_of_birth_stands_for_its_middle(options):
    book = read(without(RETIRED, "Age") | {"Year of birth": 1961}, as_of=DAY, **options).book
    assert book.age == pytest.approx([65.5], abs=0.005)


def test_savings_quotes_and_expiry_ages_are_not_valued_as_term_cover():
    asked("Policy value.*unit_linked", COVER | {"Policy value": 41_250.5})
    rows = COVER | {"Record type": "Policy"}, COVER | {"Record type": "Quote"}
    asked("row 3.*`where`", *rows)
    assert len(read(*rows, where="Record type=Policy").book) == 1
    rows = COVER | {"Term": 65}, COVER | {"Age": 50.7, "Term": 60}
    asked("age at which the policy ends", *rows)
    assert read(*rows, units="term=years").book.term.tolist() == [65, 60]
    assert read(COVER | {"Age": 45, "Term": 55}, COVER | {"Age": 38, "Term": 62}).book.term.tolist() == [55, 62]


def makeham(age):
    return 1 - np.exp(-0.00022 - 2.7e-6 * 1.124 ** (age + 0.5))


def lines(header, cell, keys):
    return header + "\n" + "".join(f"{key},{cell(key)}\n" for key in keys)


@pytest.mark.parametrize(("first", "last"), [(50, 110), (20, 100), (21, 80)])
def test_zeros_that_pad_a_table_are_no_rates(first, last):
    (table,) = tables(lines("Age,qx", lambda age: makeham(age) * (first <= age <= last), range(20, 111))).values()
    assert table.ages.tolist() == list(range(first, last + 1))
    assert table.q == pytest.approx(makeham(table.ages))


def test_crude_rates_keep_their_zeros_and_leaps():
    deaths = np.random.default_rng(3).poisson(2000 * makeham(np.arange(20, 80)))
    deaths[:2], deaths[9:12] = 0, (1, 6, 1)
    (table,) = tables(lines("Age,qx", lambda age: deaths[age - 20] / 2000, range(20, 80))).values()
    assert table.q == pytest.approx(deaths / 2000)


@pytest.mark.parametrize("slip", [10, 0.1])
def test_one_rate_out_of_line_is_asked_about(slip):
    text = lines("Age,qx", lambda age: makeham(age) * (slip if age == 72 else 1), range(20, 111))
    with pytest.raises(InvalidFile, match=r"row 54.*`holds`.*`per`"):
        tables(text)
    (table,) = tables(text, holds="mortality", per=1).values()
    assert table.q[52] == pytest.approx(slip * makeham(72))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lines("Tenor,Zero rate", lambda _: 3, [1, 3, 6, 9, 12, 18, 24, 36, 48, 60, 84, 120]), PERCENT),
        (lines("Term,Zero rate", lambda _: 3, range(1, 121)), PERCENT),
        (lines("t,discount factor", lambda month: 1.03 ** (-month / 12), range(1, 121)), {}),
        ("curve,3,6,12,24,60,120\nspot,3,3,3,3,3,3\n", PERCENT),
    ],
)
def test_terms_that_run_as_months_do_are_asked_about(text, options):
    with pytest.raises(InvalidFile, match="`terms_in`"):
        curves(text, **options)
    (curve,) = curves(text, terms_in="months", **options).items
    assert (curve.terms[-1], np.exp(curve.log_discounts[-1])) == pytest.approx((10, 1.03**-10))
    assert curves(text, terms_in="years", **options).items[0].terms[-1] == 120


@pytest.mark.parametrize("terms", [range(1, 121), [1, 2, 3, 5, 7, 10, 12, 15, 20, 30]])
@pytest.mark.parametrize("per", [1, 100])
def test_years_and_prices_per_hundred_are_read(terms, per):
    text = lines("Maturity,ZCB price", lambda year: per * 1.03**-year, terms)
    (curve,) = curves(text, columns="discount_factor=ZCB price").items
    assert np.exp(curve.log_discounts) == pytest.approx(1.03 ** -np.array(terms, float))


def deaths_in(header, cells, **options):
    text = f"entry_age,exit_age,{header}\n" + "".join(f"65.{at},70.2,{cell}\n" for at, cell in enumerate(cells))
    return read_records([file(text)], RecordsFileOptions(**options), []).lives.ending_in(["death"]).tolist()


def test_the_living_are_not_counted_as_deaths():
    right = [True] + [False] * 8
    assert deaths_in("alive", "N" + 8 * "Y", columns="status=alive") == right
    assert deaths_in("censored", "0" + 8 * "1", columns="status=censored") == right
    assert deaths_in("alive", "N" + 8 * "Y", columns="status=alive", values="status:Y=0,status:N=1") == right
    assert deaths_in("Status", "N" + 8 * "Y", values="status:Y=active,status:N=death") == right
    for header, cells, options, field in (
        ("Status", "N" + 8 * "Y", {}, "`values`"),
        ("Status", "Y" + 8 * "N", {}, "died=Status"),
        ("alive", "N" + 8 * "Y", {"columns": "died=alive"}, "status=alive"),
    ):
        with pytest.raises(InvalidFile, match=field):
            deaths_in(header, cells, **options)


@pytest.mark.parametrize(("header", "rated"), [("Risk class", "Table D"), ("UW class", "Substandard")])
def test_a_substandard_life_needs_its_rating(header, rated):
    asked("give the `rating`", COVER | {header: "Standard"}, COVER | {header: rated})
    assert len(read(COVER | {header: "Standard"}, COVER | {header: "Preferred"}).book) == 2
