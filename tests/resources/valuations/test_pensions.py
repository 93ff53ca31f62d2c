"""A scheme from its records to its deals, over HTTP, and a published pension annuity."""

import csv
import io
from importlib.metadata import distribution

import numpy as np
import pytest

from tests.support.shared import surface

SEXES = {"M": "male", "F": "female"}
DAY, YEARS = "2012-01-01", (2002, 2011)


def test_lifelibs_uk_pension_annuity(api):
    """Its model point 2, on the table that comes with it at 80%, improved from 2023."""
    path = distribution("lifelib").locate_file("lifelib/libraries/uklib/products/pension_annuity/mort_table.csv")
    rates = {(SEXES[row["sex"]], int(row["age"])): float(row["mort_rate"]) for row in csv.DictReader(path.open())}
    mortality = {}
    for sex, age in (("male", 65), ("female", 62)):
        ages = np.arange(age, 115)
        falls = np.interp(ages, [90, 110], [0.0125, 0])
        q = 0.8 * np.array([rates[sex, each] for each in ages]) * (1 - falls) ** (2026 + ages - age - 2023)
        table = api.create("tables", {"ages": [*ages.tolist(), 115], "q": [*q.tolist(), 1], "per": 1})
        mortality[sex] = {"type": "table", "table_id": table["id"]}
    pension = {"type": "annuity", "age": 65, "sex": "male", "amount": 5400, "frequency": 4, "timing": "arrears"}
    # It stops when the younger life would be 115.
    pension |= {"escalation": 0.03, "term": 53, "spouse": {"fraction": 0.5, "age": 62, "sex": "female"}}
    basis = {"valuation_date": "2026-01-01", "mortality": mortality, "interest": {"type": "annual", "rate": 0}}
    request = {"basis_id": api.create("bases", basis)["id"]}
    payments, protected = (
        api.create("quotes", request | {"contract": pension | more})["value"]
        for more in ({}, {"value_protection": 50_000})
    )
    assert [payments, protected - payments] == pytest.approx([254_846.78, 2_629.20], abs=0.005)


def records(lives, rng):
    """Men whose mortality is 85% of that of England and Wales, followed for ten years."""
    nation = surface("EW", ages=(60, 100), years=YEARS)
    entry, left = rng.uniform(60, 90, lives), rng.exponential(size=lives)
    seen = np.zeros(lives)
    for month in range(120):
        force = 0.85 * nation.rates[(entry + (month + 0.5) / 12).astype(int) - 60, month // 12]
        seen += np.clip(left / force, 0, 1 / 12)
        left -= force / 12
    start = np.datetime64("2002-01-01")
    births, exits = (start + (365.25 * each).astype("m8[D]") for each in (-entry, seen))
    ends = (f"{day},death" if dead else ",active" for day, dead in zip(exits, left < 0, strict=True))
    rows = (f"{number},{born},{start},{end},M" for number, (born, end) in enumerate(zip(births, ends, strict=True)))
    return "\n".join(["id,date_of_birth,entry_date,exit_date,status,sex", *rows])


def members(count):
    """A hundred kinds of member with two tranches each, and so many of each kind."""
    rng, rows = np.random.default_rng(1), ["Member No,Sex,Age,Annual pension,Frequency,Increase type,Count"]
    for number, (age, size) in enumerate(zip(rng.uniform(62, 85, 100), rng.lognormal(8, 0.5, 100), strict=True)):
        rows += [f"{number},M,{age:.2f},{size:.0f},12,{rises},{count}" for rises in ("Level", "LPI5")]
    return "\n".join(rows)


@pytest.fixture(scope="module", params=["references", "populations"])
def scheme(api, request):
    """Its basis, and the hedge on its nation, with which it was fitted in either way."""
    uploaded = api.upload("records", ("lives.csv", records(4000, np.random.default_rng(0))))
    study = api.create("studies", {"records_id": uploaded["id"], "period": ["2002-01-01", "2011-12-31"], "by": ["sex"]})
    own = {"dataset_id": api.create(f"studies/{study['id']}/dataset", {})["id"], "population": "male"}
    nation = {"dataset_id": api.dataset("EW")}
    together, ages = request.param == "populations", {"ages": [62, 94]}
    fit = api.create("fits", ages | ({"populations": [own, nation]} if together else own | {"references": [nation]}))
    basis = {
        "valuation_date": DAY,
        "mortality": {"type": "fit", "fit_id": fit["id"], "population": fit["populations"][0]},
        "interest": {"type": "annual", "rate": 0.03},
        "inflation": {"type": "annual", "rate": 0.025, "volatility": 0.015},
    }
    hedge = {"type": "index_swap", "age": 70, "term": 30, "fee": 0.01}
    if together:
        hedge["population"] = fit["populations"][1]
    else:
        hedge["mortality"] = {"type": "fit", "fit_id": api.fit("EW", "auto", **ages)["id"]}
    return {"basis_id": api.create("bases", basis)["id"], "paths": 4000}, hedge


def valued(api, scheme, count, **request):
    book = api.upload("portfolios", ("members.csv", members(count)), as_of=DAY)
    return api.create("valuations", scheme[0] | {"portfolio_id": book["id"]} | request)


def test_an_index_hedges_less_of_a_smaller_scheme(api, scheme):
    hedged = [valued(api, scheme, count, treaties=[scheme[1]], individual_risk=True) for count in (1000, 10, 1)]
    shares = [each["net"]["hedge_effectiveness"] for each in hedged]
    # Basis risk is left in the largest. Below that, the variance of single lives grows as their number falls.
    assert 0.9 > shares[0] > shares[1] + 0.05 > shares[2] + 0.2 > 0.2
    alone = [shares[0] / each - 1 for each in shares[1:]]
    assert alone[1] / alone[0] == pytest.approx(10, rel=0.4)
    rows = list(csv.DictReader(io.StringIO(api.get(f"{hedged[0]['url']}/export.csv?table=scenarios").text)))
    gross, hedge, net = (
        np.array([float(row[name]) for row in rows]) for name in ("gross", "treaty: Index swap", "net")
    )
    assert (len(rows), 1 - net.var() / gross.var()) == pytest.approx((4000, shares[0]))
    assert gross - hedge == pytest.approx(net)


def test_a_buy_in_is_priced_reported_and_drawn(api, scheme):
    treaties = [{"type": "longevity_swap", "share": 0.5, "fee": "solve"}, scheme[1]]
    found = valued(api, scheme, 1, buy_in={"expense_loading": 0.02}, treaties=treaties)
    price = 1.02 * found["value"] + found["capital"]["standard"]["risk_margin"]
    assert found["buy_in"]["price"] == pytest.approx(price)
    report = api.read(f"{found['url']}/report")
    figures = {each["label"]: each["value"] for each in report["figures"] if each["key"]}
    assert [figures["Buy-in price"], figures["Net best estimate"]] == pytest.approx([price, found["net"]["value"]])
    assert "The reinsurer pays 50% of the pensions." in str(report["assumptions"])
    for chart in ("buy_in", "hedge", "treaties", "reserves"):
        assert api.get(f"{found['url']}/charts/{chart}.svg").text.startswith("<svg")
    assert api.get(f"{found['url']}/export.xlsx").content.startswith(b"PK")
