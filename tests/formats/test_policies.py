"""What a policy file's columns, units, dates and gaps become."""

import numpy as np
import pytest

from app.core.errors import InputError
from app.db.packing import pack, unpack
from app.formats.policies import PolicyFileOptions, read_policies
from app.problems import InvalidFile
from app.resources.portfolios.service import PortfolioForm, from_files
from app.resources.portfolios.stored import StoredPortfolio
from tests.support.files import file
from tests.support.shared import shared

TERM = {"type": "term", "age": 40, "term": 20, "sum_assured": 1000}
PENSION = {"type": "annuity", "age": 70, "amount": 1200}


def text_of(*rows):
    headers = list(dict.fromkeys(header for row in rows for header in row))
    return "".join(
        ";".join(map(str, line)) + "\n" for line in [headers, *([r.get(h, "") for h in headers] for r in rows)]
    )


def read(*rows, **options):
    return read_policies([file(text_of(*rows))], PolicyFileOptions(decimal="point", **options))


def stored(content, **options):
    outcome = from_files([file(content)], PortfolioForm(**options))
    return StoredPortfolio.from_tree(unpack(pack(outcome.arrays)), outcome.result.as_of)


def without(row, *keys):
    return {key: value for key, value in row.items() if key not in keys}


@pytest.mark.parametrize(
    ("row", "options", "field", "value"),
    [
        (without(TERM, "term") | {"Term (months)": 120}, {}, "term", 10),
        (without(TERM, "term") | {"Laufzeit in Monaten": 120}, {}, "term", 10),
        (without(TERM, "term") | {"len_mths": 120}, {"columns": "term=len_mths"}, "term", 10),
        (TERM | {"term": 120}, {"units": "term=months"}, "term", 10),
        (TERM | {"Duration (days)": 730.5}, {}, "duration", 2),
        (TERM | {"Duration (months)": -6}, {}, "duration", -0.5),
        (without(TERM, "age") | {"Age (issue)": 30, "duration": 5}, {}, "age", 35),
        (without(TERM, "term") | {"Term (remaining)": 5, "duration": 3}, {}, "term", 8),
        (without(TERM, "sum_assured") | {"Sum assured (£000)": 250}, {}, "death_benefit", 250_000),
        (without(TERM, "sum_assured") | {"Sum assured (€m)": 2}, {}, "death_benefit", 2e6),
        (without(PENSION, "amount") | {"Monthly pension": 100}, {}, "amount", 1200),
        (without(PENSION, "amount") | {"Monthly pension": 100}, {}, "frequency", 12),
        (without(PENSION, "amount") | {"Monatsrente": 100, "frequency": 4}, {}, "amount", 1200),
        (without(PENSION, "amount") | {"Pension (weekly)": 10}, {}, "amount", 520),
        (without(PENSION, "amount") | {"Pension p.a.": 10}, {}, "amount", 10),
        (TERM | {"Premium (quarterly)": 10}, {}, "premium", 40),
        (TERM | {"Premium per instalment": 10, "premium_frequency": 2}, {}, "premium", 20),
        (TERM | {"premium": 10}, {"units": "premium=instalment", "defaults": "premium_frequency=12"}, "premium", 120),
        (TERM | {"Annual premium": 118, "Monthly premium": 10}, {}, "premium", 118),
        (TERM | {"Premium/month": 10}, {}, "premium", 120),
        (without(TERM, "age") | {"Age (next birthday)": 41}, {}, "age", 40.5),
        (without(TERM, "age") | {"Issue age ALB": 30, "duration": 5}, {}, "age", 35.5),
        (without(TERM, "age") | {"Age nearest birthday": 41}, {}, "age", 41),
        (PENSION | {"Pension increase": 0.03}, {}, "escalation", 0.03),
        (TERM | {"Premium (single)": 500}, {}, "premium", 0),
        (PENSION | {"Escalation (%)": 3}, {}, "escalation", 0.03),
        (PENSION | {"Escalation %": "3%"}, {}, "escalation", 0.03),
        (PENSION | {"Escalation %": 0.2}, {"units": "escalation=percent"}, "escalation", 0.002),
        (PENSION | {"Deferral (months)": ""}, {"defaults": "deferral=5"}, "deferral", 5),
    ],
)
def test_the_unit_of_a_header_counts(row, options, field, value):
    assert getattr(read(row, **options).book, field) == pytest.approx([value])


@pytest.mark.parametrize(
    ("dates", "duration", "term"),
    [
        ({"issue_date": "2010-06-01", "term": 20}, 15 + (6 + 30 / 31) / 12, 20),
        ({"issue_date": "2010-12-31", "maturity_date": "2030-12-31"}, 15, 20),
        ({"issue_date": "2010-01-30", "maturity_date": "2030-02-28"}, 15 + (11 + 1 / 31) / 12, 20 + 1 / 12),
        ({"term": 20, "maturity_date": "2030-12-31"}, 15, 20),
        ({"maturity_date": "2030-12-31"}, 0, 5),
        ({"issue_date": "2026-12-31", "term": 20}, -1, 20),
    ],
)
def test_any_two_of_start_term_and_end_give_the_third(dates, duration, term):
    book = read(without(TERM, "term") | dates, as_of="2025-12-31").book
    assert (book.duration[0], book.term[0], book.age[0]) == pytest.approx((duration, term, 40))


def test_a_duration_comes_before_an_issue_date():
    row = TERM | {"duration": 3, "issue_date": "2010-01-01"}
    assert read(row).book.duration == [3]
    with pytest.raises(InvalidFile, match=r"disagrees with the duration.*`ignore`"):
        read(row, as_of="2025-01-01")
    assert read(row, as_of="2013-07-01").book.duration == [3.5]
    assert read(row, as_of="2025-01-01", ignore="duration").book.duration == [15]
    with pytest.raises(InputError, match="`as_of`"):
        read(without(row, "duration"))


def test_a_book_as_it_is_extracted():
    pension = without(PENSION, "amount") | {"current_amount": 900, "index_cap": 0.05, "revisable": "yes"}
    found = read(
        pension | {"product": "P1", "next_payment_date": "2026-04-01"},
        TERM | {"product": "T20", "loan_rate": 0.04, "count": 0, "surrender_value": 7},
        TERM | {"product": "T20", "duration": 21, "death_benefit_growth": 0.02},
        {"type": "disability", "age": 50, "term": 15, "amount": 5000, "disabled": "Y", "premium": 80},
        as_of="2026-01-01",
        defaults="count=1,premium=0",
    )
    nan, inf = np.nan, np.inf
    expected = {
        "code": [0, 1, 1, -1],
        "amount": [900, 0, 0, 5000],
        "amount_is_current": [1, 0, 0, 0],
        "next_payment": [0.25, nan, nan, nan],
        "indexed": [1, 0, 0, 0],
        "index_floor": [-inf] * 4,
        "index_cap": [0.05, inf, inf, inf],
        "revisable": [1, 0, 0, 0],
        "decreasing": [0, 1, 0, 0],
        "loan_rate": [0, 0.04, 0, 0],
        "death_benefit_growth": [0, 0, 0.02, 0],
        "surrender_value": [nan, 7, nan, nan],
        "disabled": [0, 0, 0, 1],
        "premium_term": [nan] * 4,
        "count": [1, 0, 1, 1],
    }
    np.testing.assert_equal({name: getattr(found.book, name).tolist() for name in expected}, expected)
    assert found.codes == ["P1", "T20"]
    assert any(warning.endswith("worth nothing: rows 4.") for warning in found.warnings)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (PENSION | {"deferral": "#N/A"}, "row 2, column deferral: .*spreadsheet error #N/A"),
        (PENSION | {"sex": "#¡REF!"}, "row 2, column sex: .*spreadsheet error"),
        (TERM | {"disabled": "yes"}, "has no disabled"),
        (TERM | {"indexed": "yes"}, "has no indexed"),
        (PENSION | {"index_floor": 0.03, "index_cap": 0.02}, "floor is above"),
        (PENSION | {"decreasing": "yes"}, "has no decreasing"),
        (PENSION | {"next_payment": 0.5, "frequency": 12}, "more than one period"),
        (without(PENSION, "amount") | {"Benefit": 5}, "amount is missing.*not read: Benefit"),
        (without(TERM, "age") | {"Age (at maturity)": 41}, r"not read: Age \(at maturity\)"),
        (TERM | {"Modal premium": 5}, "per instalment"),
        (TERM | {"term": 9999}, "term:9999="),
        (TERM | {"type": "LTA"}, "type:LTA="),
    ],
)
def test_refusals_name_the_cause(row, words):
    with pytest.raises(InvalidFile, match=words):
        read(row, defaults="deferral=0")


@pytest.mark.parametrize(
    ("row", "column", "value"),
    [
        (TERM, "duration", 2),
        (PENSION, "deferral", 5),
        (PENSION, "term", 10),
        (PENSION, "guarantee", 5),
    ],
)
def test_a_gap_is_warned_of_unless_its_default_is_stated(row, column, value):
    assert read(row | {column: value}, row).warnings[0].startswith(f"{column} is empty in rows 3, and is taken as")
    assert read(row | {column: value}, row, defaults=f"{column}=").warnings == []


def test_an_escalating_income_in_payment_must_say_as_of_when_it_is():
    row = PENSION | {"escalation": 0.03, "duration": 15}
    extract = without(row, "amount") | {"pension": row["amount"]}
    with pytest.raises(InvalidFile, match="current_amount=pension"):
        read(extract)
    assert read(extract, columns="amount=pension").book.amount_is_current == read(row).book.amount_is_current == [False]
    current = read(row, columns="current_amount=amount")
    assert (current.warnings, current.book.amount_is_current) == ([], [True])


def test_a_column_product_gives_types_or_codes():
    row = without(TERM, "type")
    typed, coded = read(row | {"product": "endowment"}), read(row | {"product": "T20"}, defaults="type=term")
    assert (typed.book.is_a("endowment"), typed.codes, coded.book.is_a("term"), coded.codes) == (
        True,
        [],
        True,
        ["T20"],
    )


def test_any_column_groups_the_rows():
    rows = [
        TERM | {"Gender": "M", "Branch": "North", "term": 5},
        TERM | {"Gender": "F"},
        PENSION | {"Gender": "m", "Branch": "North"},
    ]
    found = stored(text_of(*rows), as_of="2026-01-01")
    columns = {
        name: np.array(labels)[codes].tolist() for name in found.column_names for labels, codes in [found.column(name)]
    }
    assert columns["sex"] == ["male", "female", "male"]
    assert columns["Gender"] == ["M", "F", "m"]
    assert columns["Branch"] == ["North", "(empty)", "North"]
    assert (found.column("type")[0], found.column("TERM")[0]) == (["annuity", "term"], ["5", "20", "(empty)"])
    assert found.as_of.isoformat() == "2026-01-01"
    with pytest.raises(InputError, match=r"only: type, sex, .*Branch"):
        found.column("region")


def test_published_model_points():
    def published(name, **options):
        return stored(shared(f"data/{name}").read_bytes(), **options)

    basic = published("basic_term/model_points.csv", defaults="type=term").book
    assert (len(basic), basic.age[1], basic.duration[1], basic.count[1]) == (10_000, 46.5, 17.5, 56)
    simple = published("formats/published/simplelife_policydata.csv", values="type:LTA=whole_life,type:ENDW=endowment")
    book = simple.book.take([100, 200])
    assert (book.product.tolist(), book.age[0], book.term.tolist()) == ([2, 4], 15, [np.inf, 10])
    savings = published(
        "formats/published/savings_CashValue_ME_model_point_samples.xlsx", values="term:9999=", ignore="premium_pp"
    ).book
    assert (savings.is_a("whole_life").tolist(), savings.age.tolist()) == ([False, False, True, True], [20, 50, 20, 50])


def test_rows_are_picked_by_number_or_by_value():
    rows = [TERM | {"age": 40 + n, "Status": status} for n, status in enumerate(["live", "lapsed", "LIVE", "paid up"])]
    assert read(*rows, where="status=live|paid up").book.age.tolist() == [40, 42, 43]
    assert read(*rows, rows="2,4-").rows.tolist() == [2, 4, 5]
    assert read(*rows, values='{"age": {"41": 61}}', ignore="Status").book.age.tolist() == [40, 61, 42, 43]
    with pytest.raises(InvalidFile, match="only: live, lapsed"):
        read(*rows, where="status=alive")


@pytest.mark.parametrize(
    ("title", "units", "amount"),
    [("Monthly pensions in payment", "amount=monthly", 14_400), ("Amounts in thousands", "amount=thousands", 1.2e6)],
)
def test_a_unit_in_the_title_is_asked_about(title, units, amount):
    text = f"{title}\n{text_of(PENSION)}"
    with pytest.raises(InvalidFile, match="`units` for amount"):
        stored(text)
    assert stored(text, units=units).book.amount == [amount]


@pytest.mark.parametrize(
    ("plain", "doubtful", "warning"),
    [
        (TERM | {"death_benefit": 1000}, {"death_benefit": 500}, "sum_assured plays no part in rows 3,"),
    ],
)
def test_a_value_that_plays_no_part_is_warned_of(plain, doubtful, warning):
    assert read(plain, plain).warnings == []
    assert warning in " ".join(read(plain, plain | doubtful).warnings)
