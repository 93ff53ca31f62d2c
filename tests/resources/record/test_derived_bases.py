"""A basis with `from_id` is the basis that one would have written out in full."""

import copy

import pytest

from tests.support.api import pointers, problem_of
from tests.support.record import ENDOWMENT, flat_basis, worth
from tests.support.reports import assert_readable, words

TABLE = {"type": "table", "table_id": "example-table"}
LAW = flat_basis(0)["mortality"]
WHOLE = {
    "valuation_date": "2026-03-17",
    "mortality": {
        "female": TABLE | {"column": "female", "q_multiplier": {"0": 1.1, "60": 0.9}},
        "male": TABLE | {"column": "male", "multiplier": 0.8},
    },
    "interest": {"type": "annual", "rate": 0.03},
    "expenses": {"initial": 300, "yearly": 60, "growth": 0.02},
    "lapses": {"rate": [0.1, 0.05], "frequency": 12, "surrender_value": 0},
    "products": {"1": {"lapses": {"rate": 0.2}}, "2": {"claims": {"frequency": 1}}},
}
TERM = {"type": "term", "age": 52.4, "sex": "male", "term": 15, "death_benefit": 1e5, "premium": "solve"}


@pytest.fixture(scope="module")
def source(api):
    return api.create("bases", WHOLE | {"name": "Source"})


def written_out(pointer, value):
    whole = node = copy.deepcopy(WHOLE)
    *steps, last = pointer.split("/")[1:]
    for step in steps:
        node = node[step]
    node.pop(last) if value is None else node.update({last: value})
    return whole


@pytest.mark.parametrize(
    ("pointer", "value"),
    [
        ("/interest/rate", 0.04),
        ("/interest", {"type": "force", "rate": 0.03}),
        ("/valuation_date", "2027-08-09"),
        ("/expenses/yearly", 75),
        ("/lapses", None),
        ("/lapses/rate", [0.2]),
        ("/mortality/male/multiplier", 1.2),
        ("/mortality/male", TABLE | {"column": "male"}),
        ("/mortality/female/q_multiplier", {"0": 1.3}),
        ("/mortality/female", None),
        ("/mortality", LAW),
        ("/products/1", None),
        ("/products/1/lapses/rate", 0.3),
        ("/products/3", {"lapses": {"rate": 0.01}}),
    ],
)
def test_only_what_is_stated_changes(api, source, pointer, value):
    changes = value
    for step in reversed(pointer.split("/")[1:]):
        changes = {step: changes}
    derived, whole = (
        api.create("bases", each) for each in (changes | {"from_id": source["id"]}, written_out(pointer, value))
    )
    assert derived["request"] == whole["request"]
    assert (derived["from_id"], derived["name"], derived["content_hashes"]) == (
        source["id"],
        None,
        whole["content_hashes"],
    )
    assert {each[: len(pointer)] for each in derived["changed"]} == {pointer}
    first, second = (api.create("quotes", {"basis_id": each["id"], "contract": TERM}) for each in (derived, whole))
    assert first["premium"] == second["premium"]


def test_one_mortality_can_be_split_by_group_and_a_rate_changed_twice(api, bases):
    split = api.create("bases", {"from_id": bases[0.02], "mortality": {"female": LAW, "male": LAW}})
    assert split["groups"] == ["female", "male"]
    last = api.create("bases", {"from_id": split["id"], "interest": {"rate": 0.035}})
    quote = api.create("quotes", {"basis_id": last["id"], "contract": ENDOWMENT | {"sex": "male"}})
    assert quote["value"] == pytest.approx(worth(0.035), rel=1e-9)
    assert last["id"] in problem_of(api.delete(split["url"]), 409)["detail"]


def test_a_table_of_lapses_takes_the_place_of_rates_and_keeps_the_rest(api, source):
    table = api.upload("tables", ("lapses.csv", b"policy_year,lapse_rate\n1,0.07\n2,0.03\n3,0.02\n"))
    lapses = api.create("bases", {"from_id": source["id"], "lapses": {"table_id": table["id"]}})["request"]["lapses"]
    assert (lapses["rate"], lapses["frequency"]) == (pytest.approx([0.07, 0.03, 0.02]), 12)


def test_a_general_rate_that_a_product_may_have_taken_is_asked_about(api):
    general, own = {"incidence": {"a": 0.01}, "recovery": {"a": 0.2}}, {"disability": {"incidence": {"a": 0.03}}}
    basis = api.create("bases", flat_basis(0.02) | {"disability": general, "products": {"A": own}})
    quicker = {"disability": {"recovery": {"a": 0.3}}}
    assert pointers(api.refused("bases", quicker | {"from_id": basis["id"]})) == ["/products/A/disability/recovery"]
    both = api.create("bases", quicker | {"from_id": basis["id"], "products": {"A": quicker}})
    assert both["changed"] == ["/disability/recovery/a", "/products/A/disability/recovery/a"]
    api.create("bases", {"from_id": basis["id"], "disability": {"incidence": {"a": 0.02}}})


@pytest.mark.parametrize(
    ("change", "pointer", "status"),
    [
        ({"expenses": {"yearley": 75}}, "/expenses/yearley", 422),
        ({"interest": {"rate": 0.4}}, "/interest/rate", 422),
        ({"interest": None}, "/interest", 422),
        ({"products": {"9": None}}, "/products/9", 422),
        ({"mortality": {"male": {"column": "men only"}}}, "/mortality/male/column", 422),
        ({"from_id": 7}, "/from_id", 422),
        ({"from_id": "example-fit"}, "/from_id", 404),
        ({"from_id": None, "mortality": LAW}, "/interest", 422),
    ],
)
def test_a_bad_change_is_refused_at_its_field(api, source, change, pointer, status):
    assert pointers(api.refused("bases", {"from_id": source["id"]} | change, status)) == [pointer]


def test_the_report_tells_what_changed_and_rests_on_nothing_that_was_replaced(api, source):
    derived = api.create("bases", {"from_id": source["id"], "mortality": LAW, "interest": {"rate": 0.04}})
    assert_readable(report := api.read(f"{derived['url']}/report"))
    said = words(report)
    assert said["The record", "Derived from"].startswith("“Source”")
    assert (said["What it had before", "Interest"][:2], said["Basis", "Interest"][:2]) == ("3%", "4%")
    assert ("What it had before", "Expenses") not in said
    assert report["rests_on"] == []
