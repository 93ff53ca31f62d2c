"""Tables as they are published and typed: what they hold, and on which axes."""

import re
import zipfile

import numpy as np
import pytest

from app.formats.files import File
from app.formats.tables import read_mortality_tables
from app.formats.tables.options import TableFileOptions
from app.problems import InvalidFile
from tests.support.files import file, workbook, xtbml
from tests.support.shared import shared


def reading(content, name="data.csv", **options):
    return read_mortality_tables([file(content, name)], TableFileOptions(**options))


def tables(content, **options):
    return {table.name: table for table in reading(content, **options).items}


def published(path, **options):
    return tables(shared(f"data/{path}").read_bytes(), name=path.rsplit("/", 1)[-1], **options)


def at(table, age, year=None):
    row = table.q[age - table.ages[0]]
    return row if year is None else row[year - table.years[0]]


# The figures are those of shared/reference/published_files.json.
@pytest.mark.parametrize(
    ("path", "column", "holds", "place", "value"),
    [
        ("formats/published/t17.csv", "female", "mortality", [65], 0.01145),
        ("formats/published/PerLifeTables_M_Hist_TR2020.csv", "male", "mortality", [65, 2017], 0.016013),
        ("formats/published/Sterbetafel2022-2024.csv", "female", "mortality", [65], 0.00829459),
        ("formats/published/USA_PensionPlans_RP2014.csv", "Total Males Healthy Annuitant", "mortality", [65], 0.011013),
        ("formats/published/USA_PensionPlans_RP2014.csv", "Juvenile Rates Males", "mortality", [0], 0.007071),
        ("formats/published/USA_Annuities_1994GAR.csv", "1994 GAR Female qy1994", "mortality", [65], 0.008636),
        ("formats/published/USA_Annuities_1994GAR.csv", "1994 GAR Male AAx", "improvement", [65], 0.014),
        ("bases/t2756.xml", "female", "mortality", [65], 1 - 15597 / 16263),
        ("bases/t1578.xml", "q", "mortality", [65, 2015], 1 - 0.93785 / 0.94306),
        ("bases/t3123.xml", "male disabled retiree", "mortality", [65], 0.031685),
        ("bases/t2583.xml", "male", "improvement", [65], 0.015),
        ("bases/t3610.xml", "male", "improvement", [65, 2020], -0.0025),
        ("bases/scale_mp2021.csv", "female", "improvement", [20, 1952], 0.0602),
        ("basic_term/lapse.csv", "annual_lapse", "lapse", [1], 0.08),
    ],
)
def test_published_tables(path, column, holds, place, value):
    table = published(path)[column]
    assert (table.holds, at(table, *place)) == (holds, pytest.approx(value, rel=1e-12))


def test_published_select_tables():
    assert published("bases/t2360.xml")["q"].life(65, issue_age=65)[:3].tolist() == [0.009864, 0.013396, 0.017824]
    assert published("formats/published/t3302.csv")["female"].life(65, issue_age=65)[:2].tolist() == [0.00086, 0.00185]
    rows = np.loadtxt(shared("data/basic_term/mortality.csv"), delimiter=",", skiprows=1)
    life = published("basic_term/mortality.csv", select_age="attained")["q"].life(47, issue_age=47)
    assert life[:8].tolist() == [rows[47 + year - 18, 1 + min(year, 5)] for year in range(8)]


def test_stacked_headers_give_the_dav_rate_for_2010():
    base = published("bases/Germany_Annuities_DAV2004R.csv")
    trend = published("bases/Germany_Annuities_DAV2004R_Trends.csv")["Trend 1. Ordnung Männer"]
    q = at(base["Aggregattafel qx(1999) 1. Ordnung Männer"], 65) * np.exp(-11 * at(trend, 65))
    assert (len(base), trend.holds, round(q, 8)) == (12, "improvement", 0.00668207)


def test_a_sample_of_the_soas_tables_keeps_its_figures():
    with zipfile.ZipFile(shared("data/formats/xtbml/even_ids.zip")) as archive:

        def read(number, **options):
            content = archive.read(f"t{number}.xml")
            figures = [float(text) for text in re.findall(rb"<Y [^>]*>([^<]+)", content)]
            return read_mortality_tables([File("t.xml", content)], TableFileOptions(**options)), figures

        for number in (3124, 1506, 1230, 1584, 3374, 1440):
            found, figures = read(number, **{"falls": "positive"} if number == 1440 else {})
            assert np.concatenate([table.q.ravel() for table in found.items]).tolist() == figures
        abridged, figures = read(23004, closing="none")
        survival = np.multiply.reduceat(1 - abridged.items[0].q, [0, 1, *range(5, 81, 5)])
        assert 1 - survival == pytest.approx(figures)
        # TM92 is by attained age, and the last of its figures for age 94 is that of the fifth policy year.
        assert read(2362)[0].items[0].life(94, issue_age=90)[0] == 0.153155
        for number, cause in (
            (3140, "factoring out"),
            (1554, "since a claim"),
            (2718, "age 14: The survivors rise"),
            (1440, "`falls`"),
            (23026, "`closing`"),
        ):
            with pytest.raises(InvalidFile, match=cause):
                read(number)


@pytest.mark.parametrize(
    "text",
    [
        "x,q[x],q[x]+1,qx+2,x+2\n60,.005,.008,.013,62\n61,.006,.009,.014,63\n",
        "[x],1000q_[x],1000q_{[x]+1},1000q_{x+2}\n60,5,8,13\n61,6,9,14\n",
        "age,q[x],q[x−1]+1,qx\n60,.005,,\n61,.006,.008,\n62,,.009,.013\n63,,,.014\n",
        f"x,l[x],l[x]+1,lx+2\n60,{1 / 0.995 / 0.992},{1 / 0.992},1\n"
        f"61,{0.987 / 0.994 / 0.991},{0.987 / 0.991},.987\n62,,,{0.987 * 0.986}\n",
        "Issue age,Duration,,\n,1,2,Ultimate\n60,.005,.008,.013\n61,.006,.009,.014\n",
    ],
)
def test_select_notation(text):
    (table,) = tables(text, **({"measure": "q"} if "Duration" in text else {})).values()
    assert table.life(60, issue_age=60) == pytest.approx([0.005, 0.008, 0.013, 0.014])
    assert table.life(61, issue_age=61) == pytest.approx([0.006, 0.009, 0.014])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("qx by year of birth\nAge,1950,1951\n60,.01,.0098\n61,.011,.0108\n", {}),
        ("Cohort qx\nAge,1950,1951\n60,.01,.0098\n61,.011,.0108\n", {"years_of": "birth"}),
        ("Year (birth),age,qx\n1951,60,.0098\n1951,61,.0108\n", {}),
        ("Génération;âge;lx\n1951;61;10000\n1951;62;9892\n", {}),
    ],
)
def test_years_of_birth_become_calendar_years(text, options):
    assert at(tables(text, **options)["q"], 61, 2012) == pytest.approx(0.0108)


@pytest.mark.parametrize(
    ("content", "male", "female"),
    [
        ("x,qx,,y,qy\n60,.01,,55,.004\n61,.011,,56,.005\n62,.012,,,\n", [60, 0.01], [55, 0.004]),
        ("qy,y,,qx,x\n.004,55.0,,.01,60.0\n", [60, 0.01], [55, 0.004]),
        ("Males,,Females,\nAge,qx,Age,qx\n60,.01,55,.004\n", [60, 0.01], [55, 0.004]),
        ("Age,Male,,Female,\n,lx,qx,lx,qx\n60,100,.01,100,.004\n", [60, 0.01], [60, 0.004]),
        ("qx por edad\nedad;H;M\n60;0,01;0,004\n", [60, 0.01], [60, 0.004]),
        ("edad;sexo;qx\n60;V;0,01\n60;M;0,004\n", [60, 0.01], [60, 0.004]),
        (workbook(Male=[["age", "qx"], [60, 0.01]], Female=[["age", "qx"], [55, 0.004]]), [60, 0.01], [55, 0.004]),
    ],
)
def test_each_sex_has_its_own_ages_and_rates(content, male, female):
    found = tables(content)
    assert {name: [table.ages[0], table.q[0]] for name, table in found.items()} == {"male": male, "female": female}


def test_further_labels_tell_columns_apart():
    text = "sex,smoker,age,qx,source\n" + "".join(
        f"M,{smoker},{age},{q},made up; not published\n" for smoker, q in (("N", 0.01), ("S", 0.02)) for age in (60, 61)
    )
    assert {name: table.q[0] for name, table in tables(text).items()} == {"male smoker N": 0.01, "male smoker S": 0.02}


def test_a_table_that_an_empty_cell_cuts_short_is_warned_of():
    assert reading("age,qx\n60,0.01\n61,\n").warnings == ["qx is empty in rows 3, so the table has no rate there."]


def test_a_scale_beside_rates_is_a_scale():
    found = tables("Age,Male,Improvement\n60,.01,.015\n", name="rates_and_scale.csv", measure="q")
    assert {name: table.holds for name, table in found.items()} == {"male": "mortality", "Improvement": "improvement"}
    flipped = tables("Improvement factors (%)\nAge,Male\n60,-1.5\n", per=100, falls="negative")["male"]
    assert (flipped.holds, flipped.q.tolist()) == ("improvement", [0.015])


def test_a_scale_laid_out_as_the_soas_workbooks_are():
    scale = tables("Scale MP-2021 Male\n,2020,2021+\n≤ 20,0.01,0.02\n21,0.03,0.04\n")["male"]
    assert (scale.holds, at(scale, 5, 2021), at(scale, 21, 2020)) == ("improvement", 0.02, 0.03)


def test_lapses_by_policy_year_count_from_0():
    (table,) = tables("Policy year,Lapse rate (%)\n1,10\n2-3,6\n4+,2\n").values()
    assert (table.axis, table.ages.tolist(), table.q.tolist()) == ("duration", [0, 1, 2, 3], [0.1, 0.06, 0.06, 0.02])
    assert tables("year,lapse\n1,0.1\n")["lapse"].ages.tolist() == [0]
    assert tables("duration,monthly lapse\n0,0.01\n")["monthly lapse"].q == pytest.approx([1 - 0.99**12])


def test_survivors_that_run_out_end_in_a_q_of_1():
    assert tables("age,lx\n100,1000\n101,600\n102,300\n103,100\n")["q"].q == pytest.approx([0.4, 0.5, 2 / 3, 1])


@pytest.mark.parametrize("function", ["nqx", "lx"])
def test_an_abridged_gompertz_table_gives_back_its_law(function):
    def alive(age):
        return np.exp(-3e-4 * np.expm1(0.09 * age))

    figure = alive if function == "lx" else lambda age: 1 - alive(age + 5) / alive(age)
    text = f"age,{function}\n" + "".join(f"{age},{figure(age)}\n" for age in range(40, 90, 5))
    table = tables(text)["q"]
    assert table.q == pytest.approx(1 - alive(table.ages + 1) / alive(table.ages), rel=1e-8)
    assert table.ages[-1] == (84 if function == "lx" else 89)


def test_ages_in_steps_are_asked_about():
    text = "age,qx\n50,.004\n55,.008\n60,.016\n"
    with pytest.raises(InvalidFile, match="`age_groups`"):
        tables(text)
    assert at(tables(text, age_groups="yearly")["q"], 59) == 0.008
    assert at(tables(text, age_groups="interpolated")["q"], 52) == pytest.approx(0.004 * 2**0.4)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("age,ours\n60,900\n61,890\n62,870\n63,840\n", {"measure": "q"}, "`measure` to survivors"),
        ("age,ours\n60,900\n61,800\n62,700\n63,600\n", {"measure": "q", "per": 1000}, "`measure` to survivors"),
        ("age,qx\n" + "".join(f"{a},{0.02 - a // 5 * 0.001:.3f}\n" for a in range(50, 95)), {}, "fall through old age"),
        ("age,improvement\n60,1.5\n61,1.4\n", {}, "`per` to 100"),
        ("age,improvement\n60,0.985\n61,0.986\n", {}, "set `measure` to p"),
        ("edad;sexo;qx\n60;M;0,004\n", {}, "mujer or masculino"),
        ("Cohort qx\nAge,1950,1951\n60,.01,.0098\n", {}, "`years_of`"),
        ("age,qx\n60,0.01\n61,#N/A\n", {}, "row 3, column qx: .*#N/A"),
        ("x,q[x],qx+2\n60,.005,.013\n", {}, "cover 1 years"),
        ("duration,rate\n0,0.1\n", {}, "`holds`"),
        ("Year,x,q(x),D(x),M(x),N(x)\n2000,60,0.01,9,5,99\n", {"measure": "m"}, "header says q"),
        (xtbml({60: 0.1}, "Claim Termination"), {}, "`holds`"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_right_advice(text, options, words):
    with pytest.raises(InvalidFile, match=words):
        tables(text, **options)


@pytest.mark.parametrize(("age", "written"), [(86, "86+"), (86, "86"), (77, "77 and over"), (95, "95+")])
def test_an_open_group_at_any_age_is_asked_about(age, written):
    text = "age,qx\n" + "".join(f"{x},{0.008 * 1.1 ** (x - 60):.5f}\n" for x in range(60, age)) + f"{written},1\n"
    with pytest.raises(InvalidFile, match="`closing`"):
        reading(text)
    assert reading(text, closing="kannisto").items[0].q[age - 60] == pytest.approx(0.008 * 1.1 ** (age - 60), rel=0.05)


def test_ages_in_completed_years():
    table = reading("Âge révolu,qx\n70,0.02\n71,0.022\n").items[0]
    assert (table.ages.tolist(), table.q.tolist()) == ([70, 71], [0.02, 0.022])
