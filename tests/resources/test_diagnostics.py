"""POST /v1/diagnostics."""

import numpy as np
import pytest

from app.core.processes.fractional import fractional_noise
from app.core.processes.shocks import Shocks, generator
from tests.support.shared import reference

QUICK = {"type": "long_memory", "simulations": 200}


@pytest.mark.parametrize(("on", "key"), [("levels", "levels_51_d8"), ("increments", "first_differences_50_d8")])
def test_a_dataset_gives_the_reference_rescaled_ranges(api, on, key):
    test = QUICK | {"on": on, "estimators": ["rescaled_range"]}
    results = api.create("diagnostics", {"dataset_id": api.dataset("EW"), "test": test})["results"]
    assert [(each["age"], each["on"]) for each in results] == [(age, on) for age in range(101)]
    for age, expected in reference("hurst")["ages"].items():
        assert results[int(age)]["estimates"]["rescaled_range"]["hurst"] == pytest.approx(expected[key]["Hs"], abs=1e-9)


def test_every_population_is_tested_and_levels_are_read_against_a_random_walk(api):
    test = {"type": "long_memory", "on": "levels", "estimators": ["rescaled_range"]}
    found = api.create(
        "diagnostics", {"dataset_id": "example-dataset", "ages": [70, 71], "years": [1961, 2011], "test": test}
    )
    assert {(each["population"], each["age"]) for each in found["results"]} >= {("female", 70), ("male", 71)}
    estimate = found["results"][0]["estimates"]["rescaled_range"]
    null = reference("hurst")["null_check"]["detrended_random_walk"]
    assert estimate["null_mean"] == pytest.approx(null["mean"]["Hs"], abs=0.008)
    assert estimate["null_sd"] == pytest.approx(null["sd"]["Hs"], abs=0.005)


def test_a_posted_series_is_tested_as_it_stands_or_by_its_increments(api):
    noise = fractional_noise(0.8, 400, Shocks(generator(1), 1))[:, 0]
    levels = api.create("diagnostics", {"series": (1e200 * noise).tolist(), "test": QUICK})["results"][0]
    path = {"series": [0.0, *np.cumsum(noise)], "test": QUICK | {"on": "increments"}}
    increments = api.create("diagnostics", path)["results"][0]
    assert (levels["on"], levels["length"], len(levels["estimates"])) == ("levels", 400, 7)
    found = levels["estimates"]["likelihood"]
    assert 0.5 < found["interval"][0] < 0.8 < found["interval"][1] < found["interval"][0] + 0.2
    assert found["p_value"] < 0.01
    assert increments["estimates"]["likelihood"]["hurst"] == pytest.approx(found["hurst"])


def test_a_posted_random_walk_is_not_passed_off_as_long_memory(api):
    found = api.create("diagnostics", {"series": generator(2).standard_normal(80).cumsum().tolist(), "test": QUICK})
    estimate = found["results"][0]["estimates"]["rescaled_range"]
    assert estimate["p_value"] < 0.05 < estimate["p_value_autoregressive"]
    assert "increments" in found["warnings"][0]


def test_an_age_with_too_many_holes_is_named(api):
    rates = np.exp(generator(1).normal(-4, 0.1, (2, 30))).tolist()
    rates[1][5:15] = [None] * 10
    dataset = api.create("datasets", {"ages": [60, 61], "years": list(range(1990, 2020)), "rates": rates})
    found = api.create("diagnostics", {"dataset_id": dataset["id"], "test": QUICK})
    assert [len(each["estimates"]) for each in found["results"]] == [7, 0]
    assert "Ages 61 are not tested" in found["warnings"][0]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"series": [1.0, 2.0, 4.0]}, "20 values or more"),
        ({"series": [3.0] * 30}, "constant"),
        ({"series": list(range(30)), "ages": [0, 1]}, "leave them out"),
        ({}, "either"),
        ({"dataset_id": "example-dataset", "years": [2010, 2019]}, "20 values or more"),
        ({"dataset_id": "example-dataset", "population": "men"}, "one of"),
    ],
)
def test_bad_requests_name_their_cause(api, body, cause):
    assert cause in str(api.refused("diagnostics", body | {"test": QUICK}))


def test_the_headline_is_by_population_and_ages_that_are_mostly_noise_are_named(api):
    body = {"dataset_id": api.dataset("NOR"), "ages": [9, 11], "years": [1980, 2019], "test": {"type": "long_memory"}}
    found = api.create("diagnostics", body)
    assert any("At ages 10, 11, over 80%" in text for text in found["warnings"])
    key = {each["label"]: each["value"] for each in api.read(f"{found['url']}/report")["figures"] if each["key"]}
    men = [row["estimates"]["likelihood"]["hurst"] for row in found["results"] if row["population"] == "male"]
    assert key["Hurst exponent (men, likelihood)"] == sorted(men)[1]
