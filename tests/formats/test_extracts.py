"""Extracts as administration systems and spreadsheets give them: what is left out, and what is asked about."""

import io
from datetime import date

import pytest
import xlsxwriter

from app.core.notices import Note
from app.formats.policies import PolicyFileOptions, read_policies
from app.problems import InvalidFile
from tests.formats.test_policies import PENSION, TERM, read, without
from tests.support.files import file, workbook
from tests.support.shared import shared


def reading(content, name="data.csv", **options):
    return read_policies([file(content, name)], PolicyFileOptions(**options))


@pytest.mark.parametrize(
    "text",
    [
        "id,age,amount\nA1,66,1000\nA2,72,2000\nA3,81,3500\nTotal,73,6500\n",
        "id,age,amount\nGrand Total,73,6500\nA1,66,1000\nA2,72,2000\nA3,81,3500\n",
        "age,amount\n66,1000\n72,2000\n81,3500\nSumme,6500\n",
        "name,age,amount\nAl,66,1000\nBo,72,2000\nCy,81,3500\nTOTAL (3 lives),73,6500\nAverage,73,2166.67\n",
        "name,age,amount\nAl,66,1000\nBo,72,2000\nCy,81,3500\n,73,6500\n",
        "region,age,amount\nN,66,1000\nN,72,2000\nN Total,69,3000\nS,81,3500\nS Total,81,3500\nTotal,73,6500\n",
        "id,age,amount\n,years,EUR p.a.\nA1,66,1000\nA2,72,2000\nA3,81,3500\n",
        "id,age,amount\ntext,(years),(£000)\nA1,66,1\nA2,72,2\nA3,81,3.5\n",
        "id,age,amount\nA1,66,1000\nA2,72,2000\nA3,81,3500\nGesamtbestand,73,6500\n",
        "id,age,amount\nPortfolio,73,6500\nA1,66,1000\nA2,72,2000\nA3,81,3500\n",
        "id,age,amount\n1,66,1000\n2,72,2000\n3,81,3500\nControl,73,6500\n",
        "id,employer,age,amount\n1,Shell,66,1000\n2,BP,72,2000\n3,Total,81,3500\n",
        "age,amount,POL_STAT\n66,1000,IF\n72,2000,IF\n70,9,DTH\n81,3500,IF\n",
        "age,amount,STAT_CD\n66,1000,IF\n72,2000,IF\n70,9,SURR\n81,3500,IF\n",
        "age,amount,Exit reason\n66,1000,\n72,2000,Retirement\n70,9,Death\n81,3500,\n",
        "age,amount,Termination reason\n66,1000,\n72,2000,\n70,9,Death\n81,3500,\n",
        "employer,age,amount\nTotal,66,1000\nShell,72,2000\nAll Saints,81,3500\n",
        "age,amount,Status\n66,1000,In force\n72,2000,retired\n70,9,DEAD\n81,3500,in payment\n50,9,Lapsed\n",
        "age,amount,Deceased\n66,1000,N\n72,2000,\n70,9,Y\n81,3500,N\n",
        "age,amount,In force\n66,1000,1\n72,2000,1\n70,9,0\n81,3500,1\n",
        "age,amount,Date of death\n66,1000,\n72,2000,2026-02-01\n70,9,2025-03-04\n81,3500,9999-12-31\n",
    ],
)
def test_only_policies_in_force_are_read(text):
    book = reading(text, as_of="2025-12-31").book
    assert (book.age.tolist(), book.amount.tolist()) == ([66, 72, 81], [1000, 2000, 3500])


def test_a_level_that_happens_to_be_called_total_is_data():
    rows = [PENSION | {"Cover": cover, "frequency": 12} for cover in ("Total", "Partial") * 3]
    assert len(read(*rows).book) == len(read(*rows[1:4], *rows[3:]).book) == 6


def test_an_ordinary_extract_is_asked_nothing():
    about = {"Surname": "Dead", "Address": "1 Premium Way", "Spouse name": "Kim", "Marital status": "widowed"}
    about |= {"Pension scheme": 7, "Pension number": 88, "Currency": "EUR", "Status": "A", "Bonus": 0}
    about |= {"Retirement age": 65, "Retirement date": "2020-06-30", "Single premium": 9000, "State": "NY"}
    about |= {"Contributions": 40000, "Tax rate": "20%", "Payment mode": "BACS", "Country": "USA", "Plan": "Staff"}
    about |= {"Cover": "Death", "Statement": "Quarterly", "Account": "Joint account", "City": "Matured"}
    found = read(PENSION | about, PENSION | about | {"Currency": "eur", "Surname": "Lee"}, as_of="2025-12-31")
    assert (len(found.book), {type(each) for each in found.warnings}) == (2, {Note})


@pytest.mark.parametrize(
    ("plain", "doubtful", "field", "settled"),
    [
        (PENSION | {"Ccy": "EUR"}, {"Ccy": "USD"}, "`where`", {"where": "Ccy=EUR"}),
        (PENSION | {"amount": "€100"}, {"amount": "$100"}, "`rows`", {"rows": "2"}),
        (PENSION | {"status": "A"}, {"status": "D"}, "`where`", {"where": "status=A"}),
        (PENSION | {"Remarks": ""}, {"Remarks": "deceased"}, "`where`", {"ignore": "Remarks"}),
        (PENSION | {"status": "live", "guarantee": 5}, {"status": "dead"}, "`where`", {"where": "status=live"}),
        (TERM | {"status": "live", "premium": 5}, {"status": "paid-up"}, "`premium`", {"ignore": "status"}),
        (PENSION | {"status": "pensioner"}, {"status": "deferred"}, "`deferral`", {"defaults": "deferral=3"}),
        (PENSION, {"second_survivor_fraction": 0.5}, "`second_age`", {"ignore": "second_survivor_fraction"}),
        (without(TERM, "type"), {"term": ""}, "`defaults`", {"defaults": "term="}),
        (without(TERM, "type"), {"surrender_value": 9}, "`defaults`", {"defaults": "type=endowment"}),
        (TERM | {"count": 40}, {"count": ""}, "`defaults`", {"defaults": "count=1"}),
        (PENSION | {"timing": "advance", "arrears": "no"}, {"arrears": "yes"}, "`ignore`", {"ignore": "timing"}),
        (PENSION, {"Escalation %": 0.2}, "`units`", {"units": "escalation=percent"}),
        (PENSION, {"Annual uprating": 0.03}, "`columns`", {"columns": "escalation=Annual uprating"}),
        (PENSION, {"Widow's pension": 60}, "`columns`", {"ignore": "Widow's pension"}),
        (PENSION, {"GMP": 600}, "`ignore`", {"ignore": "GMP"}),
        (PENSION, {"Retirement age": 75}, "`ignore`", {"ignore": "Retirement age"}),
        (PENSION, {"Retirement date": f"{date.today().year + 3}-01-31"}, "`ignore`", {"ignore": "Retirement date"}),
        (PENSION, {"Deferral (to age)": 75}, "`ignore`", {"ignore": "Deferral (to age)"}),
        (
            PENSION | {"survivor_fraction": 1},
            {"survivor_fraction": 0.5},
            "`second_age`",
            {"ignore": "survivor_fraction"},
        ),
        (TERM | {"premium": 20}, {"premium": ""}, "`defaults`", {"defaults": "premium=0"}),
        (PENSION | {"Paid in": "EUR"}, {"Paid in": "JPY"}, "`where`", {"where": "Paid in=EUR"}),
        (PENSION | {"Exit reason": ""}, {"Exit reason": "Withdrawal"}, "`where`", {"ignore": "Exit reason"}),
        (PENSION | {"Movement": ""}, {"Movement": "DTH"}, "`where`", {"ignore": "Movement"}),
        (PENSION, {"Cease age": 75}, "`columns`", {"ignore": "Cease age"}),
        (PENSION, {"Cover to age": 75}, "`columns`", {"ignore": "Cover to age"}),
        (PENSION, {"Uplift": 0.03}, "`columns`", {"columns": "escalation=Uplift"}),
        (PENSION, {"Step-up": "3%"}, "`columns`", {"columns": "escalation=Step-up"}),
        (PENSION, {"Yearly change": "3%"}, "`columns`", {"columns": "escalation=Yearly change"}),
        (PENSION | {"Mode": "Annual"}, {"Mode": "Monthly"}, "`columns`", {"columns": "frequency=Mode"}),
        (PENSION | {"Payment mode": "BACS"}, {"Payment mode": "Q"}, "`columns`", {"ignore": "Payment mode"}),
        (PENSION | {"Form of payment": "Life"}, {"Form of payment": "J&S 50%"}, "`ignore`", {"rows": "2"}),
        (PENSION | {"Annuity option": "Single"}, {"Annuity option": "Joint 50%"}, "`ignore`", {"rows": "2"}),
        (PENSION | {"Option": "Life"}, {"Option": "10 years certain"}, "`ignore`", {"ignore": "Option"}),
        (TERM, {"EM%": 100}, "`columns`", {"ignore": "EM%"}),
        (TERM | {"APE": 0}, {"APE": 20}, "`columns`", {"columns": "premium=APE"}),
        (TERM | {"Contribution": 0}, {"Contribution": 20}, "`columns`", {"columns": "premium=Contribution"}),
        (TERM, {"Premium years": 10}, "`columns`", {"columns": "premium_term=Premium years"}),
    ],
)
def test_a_doubt_is_asked_about_and_one_option_settles_it(plain, doubtful, field, settled):
    assert len(read(plain, plain).book) == 2
    with pytest.raises(InvalidFile, match=field):
        read(plain, plain | doubtful)
    assert read(plain, plain | doubtful, **settled).rows[0] == 2


@pytest.mark.parametrize(
    "text",
    [
        "age,amount\n65,1000\n66,2000\n67,3500\n66,6500\n",
        "id,employer,age,amount\n1,Shell,65,1000\n2,BP,66,2000\n3,BP,67,3500\n4,Total,66,6500\n",
    ],
)
def test_a_row_that_may_be_a_total_is_asked_about(text):
    with pytest.raises(InvalidFile, match=r"row 5.*`rows`"):
        reading(text)
    assert [reading(text, rows=rows).book.amount.sum() for rows in ("2-4", "2-")] == [6500, 13000]


def test_an_unknown_remark_is_asked_about():
    with pytest.raises(InvalidFile, match="`columns`"):
        read(TERM | {"Premium (net)": 10})
    assert read(TERM | {"Premium (net)": 10}, columns="premium=Premium (net)").book.premium[0] == 10


def test_a_policy_that_pays_no_more_needs_no_premium():
    paying = TERM | {"premium": 200, "status": "live", "duration": 12, "premium_term": 20}
    ended = [paying | {"premium": ""} | each for each in ({"status": "paid up"}, {"premium_term": 10})]
    assert read(paying, *ended).book.premium.tolist() == [200, 0, 0]


@pytest.mark.parametrize("header", ["Plan", "Prod Cd"])
def test_product_codes_under_other_headers(header):
    assert read(TERM | {header: "T20"}, TERM | {header: "T10"}).codes == ["T20", "T10"]
    assert read(TERM | {header: "Gold", "Product code": "T20"}).codes == ["T20"]


@pytest.mark.parametrize(
    "text",
    [
        "Extract as at 31 December 2020\ndob,amount\n1950-07-01,100\n",
        "Annuities sold since 1 May 2001, as of 31/12/2020\ndob,amount\n1950-07-01,100\n",
        "In force at December 2020\ndob,amount\n1950-07-01,100\n",
        "dob,amount,Valuation date\n1950-07-01,100,2020-12-31\n",
    ],
)
def test_an_extract_is_of_the_day_that_it_states(text):
    found = reading(text)
    assert (found.as_of, found.book.age[0]) == (date(2020, 12, 31), pytest.approx(70.5, abs=0.005))
    assert reading(text, as_of="2021-01-01").as_of == date(2021, 1, 1)
    with pytest.raises(InvalidFile, match=r"2020-12-31, but `as_of`"):
        reading(text, as_of="2026-12-31")
    assert reading(text, as_of="2026-12-31", accept="other_date").book.age[0] == pytest.approx(76.5, abs=0.005)


def test_a_placeholder_is_no_date_of_birth():
    text = "dob,amount\n1900-01-01,100\n"
    with pytest.raises(InvalidFile, match="birth is not known"):
        reading(text, as_of="2026-12-31")
    assert reading(text, as_of="1980-01-01").book.age[0] == pytest.approx(80, abs=0.005)


def test_an_age_in_completed_years():
    assert reading("Âge révolu,amount\n65,100\n").book.age[0] == 65.5


def test_hidden_rows_are_asked_about():
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([["age", "amount"], [60, 1], [61, 2], [62, 4]]):
            sheet.write_row(index, 0, row)
        sheet.set_row(2, options={"hidden": True})
    with pytest.raises(InvalidFile, match=r"Rows 3 are hidden.*`hidden_rows`"):
        reading(buffer.getvalue())
    assert [reading(buffer.getvalue(), hidden_rows=each).book.amount.sum() for each in ("read", "skip")] == [7, 5]
    assert len(reading(workbook(a=[["age", "amount"], [60, 1]])).book) == 1


def test_published_kinds_of_increase():
    content = shared("data/formats/model_points/uk_pension_annuity_model_point_table.csv").read_bytes()
    with pytest.raises(InvalidFile, match=r"not read: proportion, vp_pct\. .*`ignore`"):
        reading(content)
    book = reading(content, ignore="vp_pct", columns="proportionate=proportion").book
    assert (book.indexed.nonzero()[0].tolist(), book.index_floor[6], book.index_cap[6]) == ([5, 6], 0, 0.05)


def test_all_faults_are_told_at_once():
    rows = ["a,annuity,6o,1O0,12", "b,annuity,61,100,7", "c,anuity,62,100,12", "d,annuity,63,,12", "e,annuity,x,5,1"]
    text = "\n".join(["id,type,age,amount,frequency", *rows, "f,annuity,64,100,1", "f,annuity,65,100,1"])
    with pytest.raises(InvalidFile) as refusal:
        reading(text)
    faults = {(fault.row, fault.column): fault.detail for fault in refusal.value.faults}
    assert faults.keys() == {
        (2, "age"),
        (2, "amount"),
        (3, "frequency"),
        (4, "type"),
        (5, "amount"),
        (6, "age"),
        (8, "id"),
    }
    assert (faults[6, "age"], faults[8, "id"]) == ("'x' is not a number.", "The id 'f' is given twice, first in row 7.")


def test_the_list_of_faults_is_capped():
    with pytest.raises(InvalidFile, match="4,999 more") as refusal:
        reading("age,amount\n60,1\n" + "x,y\n" * 5000)
    assert len(refusal.value.faults) == 40


@pytest.mark.parametrize("row", ["annuity,65,8,000,12,", "annuity,65,8,000,,", "annuity,65,8,000,12,3"])
def test_an_unquoted_thousands_comma_is_named(row):
    with pytest.raises(InvalidFile, match=r"row 2: .*The comma in 8,000"):
        reading(f"type,age,amount,frequency,deferral\n{row}\n")
