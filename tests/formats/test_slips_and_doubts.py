"""Files that could be read in two ways: each is settled by its own figures, or asked about."""

import zipfile

import numpy as np
import pytest

from app.formats.curves import CurveFileOptions, read_curves
from app.formats.datasets import DatasetFileOptions, read_dataset
from app.formats.files import File
from app.formats.lives import RecordsFileOptions, read_records
from app.formats.lives.vocabulary import status_of
from app.formats.policies import PolicyFileOptions, read_policies
from app.formats.tables import TableFileOptions, read_mortality_tables
from app.problems import InvalidFile
from tests.support.shared import shared

AGES = np.arange(30, 100)
Q = 0.0004 + 2.5e-5 * 1.1**AGES


def file(header, *columns):
    return [
        File("data.csv", "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]).encode())
    ]


def policies(header, *columns, **options):
    return read_policies(file(header, *columns), PolicyFileOptions(**options))


def table(header, *columns, **options):
    return read_mortality_tables(file(header, *columns), TableFileOptions(**options)).items[0]


def records(header, *columns, **options):
    return read_records(file(header, *columns), RecordsFileOptions(**options), [])


def term_book(seed, rows, premium_of):
    """Priced on other mortality than the reader knows, with a policy fee and a spread of loadings."""
    rng = np.random.default_rng(seed)
    age, term = rng.uniform(25, 58, rows).round(2), rng.choice([5, 10, 15, 20, 25, 30], rows)
    cover, years = rng.choice([5e4, 1e5, 2.5e5, 5e5], rows), np.arange(30)
    q = np.where(years < term[:, None], 0.0005 + 1.5e-5 * 1.1 ** (age[:, None] + years), 0)
    alive = np.cumprod(1 - q, axis=1) / (1 - q) * (years < term[:, None]) / 1.03**years
    premium = premium_of(cover * (alive * q).sum(axis=1), alive.sum(axis=1)) * rng.lognormal(0.2, 0.2, rows) + 40
    return "Age,Term,Sum assured,Premium", age, term, cover, premium.round(2)


@pytest.mark.parametrize("seed", range(5))
def test_single_premiums_for_term_cover_show_by_growing_with_the_term(seed):
    single = term_book(seed, 60, lambda cost, _: cost)
    with pytest.raises(InvalidFile, match="`premium_term`"):
        policies(*single)
    assert (policies(*single, defaults="premium_term=1").book.premium_term == 1).all()
    assert np.isnan(policies(*single, units="premium=yearly").book.premium_term).all()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("rows", [12, 300])
def test_yearly_premiums_are_not_asked_about_however_high(seed, rows):
    for premium_of in (np.divide, lambda cost, annuity: 2 * cost / annuity, lambda cost, _: 0 * cost + 700):
        assert np.isnan(policies(*term_book(seed, rows, premium_of)).book.premium_term).all()


def test_premiums_that_are_empty_throughout_are_asked_about():
    rows = "age,term,sum_assured,premium", [45.2, 51], [20, 10], [1e5, 2e5], ["", ""]
    with pytest.raises(InvalidFile, match="`defaults`"):
        policies(*rows)
    assert not policies(*rows, defaults="premium=0").book.premium.any()


BORN = ["1970-03-02", "1970-03-02", "1981-11-30", "1964-01-17"]


@pytest.mark.parametrize(
    ("header", "cells", "lives"),
    [
        ("Client", ["C17", "C17", "C3", "C4"], 3),
        ("Customer", [1017, 1017, 1003, 1004], 3),
        ("Policyholder", ["A Berg", "A Berg", "C Dale", "E Fox"], 3),
        ("Name", ["A Berg", "A Berg", "A Berg", "E Fox"], 3),
        ("Life assured", ["A Berg", "C Dale", "E Fox", "E Fox"], 4),
        ("Client", ["Acme"] * 4, 4),
        ("Insured", ["Y", "Y", "N", "Y"], 4),
    ],
)
def test_rows_that_name_one_person_are_on_one_life(header, cells, lives):
    book = policies(f"{header},DOB,Sum assured", cells, BORN, [1e5, 2e5, 3e5, 5e4], as_of="2026-01-01").book
    assert len({member if member >= 0 else -1 - row for row, member in enumerate(book.member)}) == lives


def test_a_name_makes_no_tranches_and_needs_a_birth():
    book = policies("Client,Age,Pension", ["A", "A", "B"], [70.2, 70.2, 66], [100, 200, 300]).book
    assert (book.member[0] == book.member[1] >= 0, book.further_tranche.any()) == (True, False)
    assert (policies("Name,Age,Pension", ["A", "A", "B"], [70, 70, 66], [100, 200, 300]).book.member < 0).all()


def followed(end):
    """Lives of which a third die within five years, with the others' exit."""
    rng = np.random.default_rng(1)
    entry, lifetime = rng.uniform(60, 80, 30).round(2), rng.exponential(12, 30).round(2)
    return entry, np.where(lifetime < 5, entry + lifetime, entry + end(rng)).round(2), (lifetime < 5).astype(int)


def test_a_status_of_one_is_a_death_only_where_the_others_run_to_the_end():
    header, (entry, leaving, died) = "entry_age,exit_age,status", followed(lambda _: 5)
    assert records(header, entry, leaving, died).lives.ending_in(["death"]).tolist() == (died == 1).tolist()
    for doubtful in ((entry, leaving, 1 - died), followed(lambda rng: rng.uniform(1, 9, 30))):
        with pytest.raises(InvalidFile, match="died=status"):
            records(header, *doubtful)
        assert records(header, *doubtful, columns="died=status").lives.ending_in(["death"]).sum() == doubtful[2].sum()


def test_whole_ages_beside_dates_need_their_basis():
    entry, _, died = followed(lambda _: 5)
    days = ["2015-03-01"] * 30, ["2019-06-01"] * 30, died
    with pytest.raises(InvalidFile, match="`age_basis`"):
        records("entry_age,entry_date,exit_date,died", entry.astype(int), *days)
    for header, ages in (("entry_age,entry_date", entry), ("issue_age,issue_date", entry.astype(int))):
        assert len(records(f"{header},exit_date,died", ages, *days).lives) == 30


@pytest.mark.parametrize(("number", "age"), [(20002, 13), (646, 57)])
def test_a_slip_in_a_published_table_is_asked_about(number, age):
    with zipfile.ZipFile(shared("data/formats/xtbml/even_ids.zip")) as archive:
        files = [File("t.xml", archive.read(f"t{number}.xml"))]
    with pytest.raises(InvalidFile, match=f"age {age}: The rate is several times"):
        read_mortality_tables(files, TableFileOptions())
    assert read_mortality_tables(files, TableFileOptions(holds="mortality", per=1, closing="none")).items


def test_a_slip_among_select_rates_or_rates_of_incidence_is_asked_about():
    with pytest.raises(InvalidFile, match="`holds` to incidence"):
        table("age,incidence", AGES[:35], (np.where(AGES == 50, 10, 1) * Q)[:35])
    assert table("issue age,1,ultimate", AGES, 0.6 * Q, Q).select_q[20, 0] == pytest.approx(0.6 * Q[20])
    with pytest.raises(InvalidFile, match="several times"):
        table("issue age,1,ultimate", AGES, np.where(AGES == 50, 6, 0.6) * Q, Q)


def test_a_leap_to_certain_death_is_asked_about_at_any_early_age():
    with pytest.raises(InvalidFile, match="`closing`"):
        table("age,q", AGES[:49], [*Q[:48], 1])
    assert table("age,q", [60, 61, 62], [0.1, 0.2, 1], per=1).q[-1] == 1


def test_a_unit_that_the_figures_do_not_have_is_asked_about():
    with pytest.raises(InvalidFile, match="`per`"):
        table("age,q per 1000", AGES, Q)
    assert table("age,q per 1000", AGES, Q, per=1).q == pytest.approx(Q)
    rates = "year,age,death rate per 1000", [2019] * 70 + [2020] * 70, [*AGES, *AGES], [*Q, *Q]
    with pytest.raises(InvalidFile, match="`per`"):
        read_dataset(file(*rates), DatasetFileOptions())
    assert read_dataset(file(*rates), DatasetFileOptions(per=1)).items[0].rates[:, 0] == pytest.approx(Q)


def test_a_curve_that_is_titled_as_yields_is_asked_which():
    files, said = [File("c.csv", b"Government bond yields\nterm,rate\n1,2%\n10,4%\n")], {"compounding": "annual"}
    with pytest.raises(InvalidFile, match="`quoted`"):
        read_curves(files, CurveFileOptions(**said))
    assert read_curves(files, CurveFileOptions(**said, quoted="spot")).items


@pytest.mark.parametrize("slipped", [slice(0, 1), slice(20, 22), slice(20, None), slice(-1, None)])
def test_slips_at_an_end_or_in_a_run_are_asked_about(slipped):
    rates = Q.copy()
    rates[slipped] /= 10
    with pytest.raises(InvalidFile, match="several times"):
        table("age,q", AGES, rates)


def curve(header, values, **options):
    terms = [1, 2, 3, 5, 10, 20, 30]
    options |= {"compounding": "annual"} if "rate" in header else {}
    return read_curves(file(header, terms, values), CurveFileOptions(**options)).items[0]


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("term,rate (%)", [3, 3.1, 32, 3.3, 3.4, 3.5, 3.4]),
        ("term,rate (%)", [3, 3.1, 3.2, 0.033, 3.4, 3.5, 3.4]),
        ("term,rate (%)", [3, 3.1, 3.2, 3.3, 3.4, 3.5, 0.34]),
        ("term,rate (%)", [3, 3.1, 3.2, 3.3, 3.4, 0, 0]),
        ("term,discount factor", [0.97, 0.94, 0.091, 0.85, 0.72, 0.5, 0.37]),
    ],
)
def test_a_slip_in_a_curve_is_asked_about(header, values):
    with pytest.raises(InvalidFile, match="unusual_rates"):
        curve(header, values)
    assert len(curve(header, values, accept="unusual_rates").terms) == len(values)


@pytest.mark.parametrize(
    "rates",
    [[-0.6, -0.55, -0.4, 0, 0.02, 0.4, 0.1], [0.05, 0.2, 0.5, 1.3, 2.9, 3.9, 4.1], [42, 33, 28, 24, 19, 15, 14]],
)
def test_curves_that_markets_have_had_are_read(rates):
    assert curve("term,rate (%)", rates).log_discount(np.array([30.0])) == pytest.approx(
        -30 * np.log1p(rates[-1] / 100)
    )


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Lump sum on death", [5000, 0]),
        ("Valid to", ["2024-06-30", "9999-12-31"]),
        ("Test policy", ["Y", "N"]),
        ("Health", ["Impaired", "Standard"]),
        ("Units", ["000s", "000s"]),
    ],
)
def test_more_unread_columns_that_change_a_pension_are_asked_about(header, cells):
    rows = f"Age,Annual pension,{header}", [75.8, 77.4], [12_000, 8000], cells
    with pytest.raises(InvalidFile, match=f"not read: {header}"):
        policies(*rows, as_of="2025-12-31")
    assert policies(*rows, ignore=header).book.amount.tolist() == [12_000, 8000]


@pytest.mark.parametrize(
    ("cells", "factor", "cause"),
    [
        ((5, 40), 10, "far from those"),
        ((9, 50), 0.1, "far from those"),
        (4, 0, "whole year"),
        (4, 5, None),
        (4, 0.1, "whole year or age"),
    ],
)
def test_slips_among_deaths_are_asked_about_but_an_epidemic_is_not(cells, factor, cause):
    deaths = np.random.default_rng(2).poisson(np.tile(Q * 30_000, (10, 1))).astype(float)
    deaths[cells] *= factor
    years, ages = np.repeat(np.arange(2010, 2020), len(AGES)), np.tile(AGES, 10)
    files = file("year,age,deaths,exposure", years, ages, deaths.ravel(), [30_000] * deaths.size)
    if cause:
        with pytest.raises(InvalidFile, match=cause):
            read_dataset(files, DatasetFileOptions())
    assert (read_dataset(files, DatasetFileOptions(per=1 if cause else None)).items[0].deaths == deaths.T).all()


def rates_by_year(rates):
    return file(
        "year,age,mx",
        np.repeat(np.arange(2010, 2010 + len(rates)), len(AGES)),
        np.tile(AGES, len(rates)),
        rates.ravel(),
    )


@pytest.mark.parametrize("factor", [10, 0.1])
@pytest.mark.parametrize("cells", [(5, 40), (9, 30), (0, 0), 4, 9, (slice(None), 35)])
def test_slips_among_rates_alone_are_asked_about(cells, factor):
    rates = np.random.default_rng(3).poisson(np.tile(Q * 300_000, (10, 1))) / 300_000 / 4
    rates[cells] *= factor
    with pytest.raises(InvalidFile, match="Mend it, or empty it"):
        read_dataset(rates_by_year(rates), DatasetFileOptions())
    assert read_dataset(rates_by_year(rates), DatasetFileOptions(per=1)).items[0].rates == pytest.approx(rates.T)


@pytest.mark.parametrize("lives", [30, 300, 3000])
def test_the_crude_rates_of_few_lives_are_no_slips(lives):
    rates = np.random.default_rng(lives).poisson(np.tile(Q * lives, (15, 1))) / lives
    assert read_dataset(rates_by_year(rates), DatasetFileOptions()).items[0].rates == pytest.approx(rates.T)


@pytest.mark.parametrize("header", ["mx", "deaths,exposure"])
def test_a_dataset_whose_slip_was_let_in_loads_again(api, header):
    deaths = np.tile(Q * 10_000, 10).round(1)
    deaths[300] *= 10
    columns = [deaths / 40_000] if header == "mx" else [deaths, [40_000] * len(deaths)]
    (sent,) = file(f"year,age,{header}", np.repeat(np.arange(2010, 2020), len(AGES)), np.tile(AGES, 10), *columns)
    exported = api.get(api.upload("datasets", ("data.csv", sent.content), per=1)["url"] + "/export.csv").content
    again = read_dataset([File("export.csv", exported)], DatasetFileOptions()).items[0]
    assert again.rates.T.ravel() == pytest.approx(deaths / 40_000)


@pytest.mark.parametrize(
    ("header", "figures"),
    [
        ("ln qx", np.log(Q)),
        ("log10(qx)", np.log10(Q)),
        ("logit qx", np.log(Q / (1 - Q))),
        ("ln mx", np.log(-np.log(1 - Q))),
        ("-ln px", -np.log(1 - Q)),
        ("-ln(1-qx)", -np.log(1 - Q)),
    ],
)
def test_transformed_rates_are_turned_back(header, figures):
    assert table(f"age,{header}", AGES, figures).q == pytest.approx(Q)


def test_a_logarithm_of_no_stated_base_is_asked_about_and_a_scale_of_logs_is_kept():
    with pytest.raises(InvalidFile, match="ln or log10"):
        table("age,log qx", AGES, np.log(Q))
    scale = table("age,log mortality improvement", AGES, [-0.015] * len(AGES), falls="negative")
    assert scale.q == pytest.approx(0.015)


def test_a_standard_error_is_no_rate():
    found = read_mortality_tables(file("age,qx,qx standard error", AGES, Q, Q / 20), TableFileOptions()).items
    assert [each.q for each in found] == [pytest.approx(Q)]
    with pytest.raises(InvalidFile, match="no column of q"):
        table("age,qx standard error", AGES, Q / 20)


def test_a_lone_zero_in_a_smooth_table_is_asked_about():
    with pytest.raises(InvalidFile, match="Mend it"):
        table("age,qx", AGES, np.where(AGES == 70, 0, Q))


def test_the_social_security_table_is_read_by_its_probabilities():
    sent = File("ssa.csv", shared("data/formats/published/ssa-death-probability.csv").read_bytes())
    found = {each.name: each for each in read_mortality_tables([sent], TableFileOptions()).items}
    assert (sorted(found), found["male"].q[0]) == (["female", "male"], 0.006383)


def test_usual_words_for_a_transfer_a_survivor_and_an_endowment_are_known():
    assert policies(
        "age,amount,status", [65.4, 70.2], [1000, 700], ["In payment", "Transferred out"]
    ).book.amount.tolist() == [1000]
    assert policies("type,age,term,sum_assured", ["ENDW"], [40.3], [20], [5000]).book.survival_benefit.tolist() == [
        5000
    ]
    assert status_of("Survived") == "active"
