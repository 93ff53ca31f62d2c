"""Extracts as administration systems write them go through with no question, and are worth what their terms are."""

from datetime import date, timedelta

import numpy as np
import pytest

from tests.support.shared import shared

SIZE, DAY = 40, "2026-12-31"
random = np.random.default_rng(27)


def among(*cells):
    return random.choice(cells, SIZE).tolist()


def whole(low, high, step=1):
    return (random.integers(low, high, SIZE) * step).tolist()


def money(low, high):
    return random.uniform(low, high, SIZE).round(2).tolist()


def days(first, last, share=1.0):
    found = (date(first, 1, 1) + timedelta(each) for each in whole(0, 365 * (last - first + 1)))
    return [f"{each:%d/%m/%Y}" if random.random() < share else "" for each in found]


def csv(columns):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return "extract.csv", "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


PERSON = {
    "Title": among("Mr", "Mrs", "Dr"),
    "Forename": among("Ann", "Max", "Jo"),
    "Surname": among("Single", "Death", "Okafor"),
    "Address 1": among("2 The Close", "10 Joint Lane"),
    "Town": among("Leeds", "Bath"),
    "Postcode": among("LS1 2AB", "SP1 0CC"),
    "Mobile": whole(7_700_900_000, 7_700_900_999),
    "Occupation": among("Nurse", "Retired"),
    "Urban/Rural": among("U", "R"),
    "IMD decile": whole(1, 11),
    "Region": among("North", "South"),
    "Gone away": among("Y", "N"),
    "FATCA": among("Y", "N"),
    "Last updated": days(2024, 2025),
}
SALE = {
    "Agent code": whole(1, 60),
    "Intermediary": whole(100, 5000),
    "Branch": whole(1, 9, 10),
    "Channel": among("Direct", "Broker"),
    "Underwriting basis": among("Full", "Simplified"),
    "Line of business": among("Retail", "Affinity"),
    "Payment method": among("DD", "Card"),
    "Application date": days(2013, 2014),
    "Paid to date": days(2026, 2026),
    "In trust": among("Y", "N"),
    "Commission": money(0, 900),
    "Client No": whole(100_000, 9_000_000),
}
EMPLOYMENT = {
    "Employer": among("Mills", "Docks"),
    "Site": whole(1, 4, 10),
    "Date joined scheme": days(1970, 1990),
    "Date retired": days(2000, 2015),
    "Pensionable service": money(1, 40),
    "Final salary": money(20_000, 90_000),
    "Tax code": among("1257L", "BR"),
    "Proof of life": days(2024, 2025, 0.7),
    "POA": among("Y", "N"),
}
POLICY = {"Policy No": [f"P{100_234 + 7 * at}" for at in range(SIZE)], "Sex": among("M", "F")}
COVER = POLICY | {"DOB": days(1965, 1990), "Risk commencement date": days(2015, 2025), "Term": among(15, 20, 25)}
INCOME = {"DOB": days(1935, 1958), "Annual pension": money(1000, 19_000), "Frequency": ["Monthly"] * SIZE}
EXTRACTS = {
    "term": (COVER | {"Sum assured": whole(5, 60, 10_000), "Annual premium": money(100, 900)}, SALE),
    "annuity": (POLICY | INCOME, SALE | {"Purchase price": money(20_000, 200_000)}),
    "scheme": ({"Member No": whole(10_000, 9_000_000), "Sex": among("M", "F")} | INCOME, EMPLOYMENT),
    "savings": (COVER | {"Fund value": money(5000, 90_000), "AMC": ["0.75%"] * SIZE}, SALE),
}
MAKEHAM = {"type": "law", "law": {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}}


@pytest.fixture(scope="module")
def basis(api):
    return api.create(
        "bases", {"mortality": MAKEHAM, "interest": {"type": "annual", "rate": 0.03}, "valuation_date": DAY}
    )


@pytest.mark.parametrize("kind", EXTRACTS)
def test_labels_change_no_value(api, basis, kind):
    terms, labels = EXTRACTS[kind]
    books = [api.upload("portfolios", csv(each), as_of=DAY) for each in (terms, PERSON | terms | labels)]
    bare, full = (api.create("valuations", {"portfolio_id": each["id"], "basis_id": basis["id"]}) for each in books)
    assert full["value"] == pytest.approx(bare["value"], rel=1e-12)
    assert books[1]["warnings"] == []


def test_labels_change_no_exposure(api):
    terms = POLICY | {"DOB": days(1945, 1975), "Issue date": days(2015, 2016), "Date of death": days(2021, 2024, 0.2)}
    terms["Lapse date"] = days(2018, 2020, 0.2)
    labels = PERSON | SALE | {"Customer since": days(2010, 2018), "Proof of life": days(2023, 2024, 0.7)}
    records = api.upload("records", csv(terms | labels))
    study = api.create("studies", {"records_id": records["id"], "period": ["2015-01-01", "2024-12-31"]})
    deaths = [
        bool(death and not lapse) for death, lapse in zip(terms["Date of death"], terms["Lapse date"], strict=True)
    ]
    assert study["deaths"] == sum(deaths) > 0


def test_a_clients_policies_come_back_from_an_export(api):
    held = {"Policy No": ["A1", "A2"], "Client No": [7, 7], "Age": [71.4, 71.4], "amount": [900, 1300]}
    exported = api.get(f"/v1/portfolios/{api.upload('portfolios', csv(held))['id']}/export.csv")
    header = exported.text.splitlines()[0].replace('"', "").split(",")
    assert "client_id" in header
    assert "member" not in header


def test_the_societys_tables_go_by_their_titles(api):
    table = api.upload("tables", *(shared(f"data/bases/t{number}.xml") for number in range(3531, 3535)))
    assert table["columns"] == [
        f"Pri-2012 {sex} {kind}" for kind in ("Employee", "Retiree") for sex in ("Female", "Male")
    ]
    mortality = {"type": "table", "table_id": table["id"], "column": "pri-2012 male retiree"}
    contract = {"type": "annuity", "age": 71.4, "amount": 1000, "sex": "female"}
    body = {"mortality": mortality, "interest": {"type": "annual", "rate": 0.03}, "contract": contract}
    assert "other_sex" in str(api.refused("quotes", body))
