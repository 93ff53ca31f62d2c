import math

import pytest

from tests.support.api import pointers, problem_of
from tests.support.shared import shared

HEADER = "id,type,sex,age,term,sum_assured,amount,frequency\n"
GOOD = "a,term,M,40,20,100000,,\nb,annuity,F,65.5,,,1200,12\n"


def hash_of(api, text, encoding="utf-8", **options):
    return api.upload("portfolios", ("policies.csv", text.encode(encoding)), **options)["content_hash"]


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("c,term,M,forty,20,100000,,", "age"),
        ("c,term,M,,20,100000,,", "age"),
        ("c,term,M,-1,20,100000,,", "age"),
        ("c,term,,40,20,100000,,", "sex"),
        ("c,term,M,40,,100000,,", "term"),
        ("c,term,M,40,20,-5,,", "sum_assured"),
        ("c,term,M,40,20,100000,7,", "amount"),
        ("c,tontine,M,40,20,100000,,", "type"),
        ("c,annuity,M,40,,,,", "amount"),
        ("c,annuity,M,40,,,100,1.2", "frequency"),
        ("c,last_survivor,M,40,,,100,", "second_age"),
        ("a,term,M,40,20,100000,,", "id"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(api, row, column):
    response = api.send_files("portfolios", ("bad.csv", f"{HEADER}{GOOD}{row}\n".encode()))
    assert [(fault["row"], fault["column"]) for fault in problem_of(response)["errors"]] == [(4, column)]
    assert api.read("/v1/portfolios", name="bad.csv")["items"] == []


def test_a_german_spreadsheet_gives_the_same_policies(api):
    german = (
        "Vertragsnummer;Produkt;Geschlecht;Alter;Laufzeit;Versicherungssumme;Jahresrente;Zahlweise\n"
        "a;Term;männlich;40;20;100.000,00;;\nb;Annuity;weiblich;65,5;;;1.200,00;monthly\n"
    )
    assert hash_of(api, german, "cp1252") == hash_of(api, HEADER + GOOD)


def test_dates_of_birth_need_a_date_and_an_order(api):
    file = ("born.csv", b"date of birth,amount\n01/02/1960,100\n")
    assert pointers(problem_of(api.send_files("portfolios", file))) == ["/as_of"]
    assert "date_order" in problem_of(api.send_files("portfolios", file, as_of="2020-02-01"))["detail"]
    assert api.upload("portfolios", file, as_of="2020-02-01", date_order="day_first")["ages"] == [60, 60]


def test_real_model_points_load_and_say_what_was_assumed(api):
    term = api.upload("portfolios", shared("data/formats/model_points/BasicTerm_SE_model_point_table.xlsx"))
    assert (term["products"], term["groups"]) == ({"term": 10_000}, ["male", "female"])
    assert "names no type" in term["notes"][0]
    path = shared("data/formats/model_points/uk_pension_annuity_model_point_table.csv")
    pensions = api.upload("portfolios", path, ignore="overlap,proportion,vp_pct")
    assert pensions["products"] == {"annuity": 2, "last_survivor": 8}
    assert "purchase_price" in pensions["notes"][1]


def test_an_empty_cell_that_takes_a_default_is_named(api):
    file = ("gaps.csv", b"type,age,amount,guarantee\nannuity,65,100,3\nannuity,70,100,NA\n")
    assert api.upload("portfolios", file)["notes"] == ["guarantee is empty in rows 3, and is taken as 0."]


def test_smokers_are_valued_on_their_own_mortality_where_the_basis_has_one(api):
    text = b"Sex,Smoker,Age,Term,Sum Assured\nM,Y,40.3,20,1000\nM,N,51.7,20,3000\n"
    book = api.upload("portfolios", ("smokers.csv", text))
    assert book["groups"] == ["male smoker", "male non-smoker"]

    def valued(mortality):
        body = {"portfolio_id": book["id"], "mortality": mortality, "interest": {"type": "annual", "rate": 0}}
        return api.post("/v1/valuations?wait=30", json=body)

    def cover(b, age):
        """With no interest, the chance of death in 20 years under Gompertz's law."""
        return 1 - math.exp(-b * 1.1**age * (1.1**20 - 1) / math.log(1.1))

    light, heavy = ({"type": "makeham", "a": 0, "b": b, "c": 1.1} for b in (2e-5, 5e-5))
    for mortality, of_smokers in [
        (light, 2e-5),
        ({"male": light, "female": heavy}, 2e-5),
        ({"male non-smoker": light, "male smoker": heavy}, 5e-5),
        ({"Male NS": light, "Male smokers": heavy, "female": light}, 5e-5),
        ({"non-smoker": light, "smoker": heavy}, 5e-5),
    ]:
        right = 1000 * cover(of_smokers, 40.3) + 3000 * cover(2e-5, 51.7)
        assert valued(mortality).json()["value"] == pytest.approx(right, rel=1e-5)
    for mortality in ({"male": light, "male smoker": heavy}, {"female": light, "male smoker": heavy}):
        assert "Give mortality for male non-smoker. The mortality goes by" in problem_of(valued(mortality))["detail"]
