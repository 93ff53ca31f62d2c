"""Switching points over HTTP: the book's example, Poland, and series with known switches."""

import numpy as np
import pytest

from tests.support.api import pointers
from tests.support.shared import reference

TEST = {"type": "switching_points"}


def of_series(api, series, **options):
    return api.create("diagnostics", {"series": list(series), "test": TEST | options})


def test_the_books_example_is_not_significant(api):
    book = reference("papers")["jl_test"]
    (found,) = of_series(api, book["log_rate_per_1000"], first_year=1958, permutations=50_000)["results"]
    assert found["statistic"] == pytest.approx(book["statistic"], abs=1e-12)
    assert (found["year"], found["switches"]) == (1991, [])
    assert found["p_value"] == pytest.approx(book["p_value"], abs=0.01)
    assert found["critical_value"] == pytest.approx(book["critical_value_5_percent"], abs=0.3)


def test_polish_men_pool_to_1991(api):
    body = {"dataset_id": api.dataset("POL"), "population": "male", "ages": [0, 100], "years": [1958, 2000]}
    answer = api.create("diagnostics", body | {"test": TEST})
    (common,) = answer["common"]
    assert common["pooled"]["year"] == 1991
    assert common["pooled"]["p_value"] == pytest.approx(0.25, abs=0.03)
    assert max(common["pooled"]["statistics"]) == common["pooled"]["statistic"]
    assert [each["age"] for each in answer["results"]] == list(range(101))
    assert all(each["adjusted_p_value"] >= each["p_value"] for each in answer["results"])
    assert len(common["trend_break"]["index"]) == 43


def test_two_switches_and_their_drifts_are_found(api):
    steps = np.repeat([-0.05, 0.02, -0.03], [20, 20, 25]) + 0.008 * np.random.default_rng(3).standard_normal(65)
    answer = of_series(api, np.cumsum([0, *steps]), first_year=1950)
    (common,) = answer["common"]
    assert [each["year"] for each in common["trend_break"]["switches"]] == [1970, 1990]
    assert common["trend_break"]["drifts"] == pytest.approx([-0.05, 0.02, -0.03], abs=0.005)
    assert [each["year"] for each in answer["results"][0]["switches"]] == pytest.approx([1970, 1990], abs=1)
    assert len(of_series(api, np.cumsum([0, *steps]), max_switches=1)["common"][0]["trend_break"]["switches"]) == 1


@pytest.mark.parametrize("series", [[2.0] * 20, [0.1 * step for step in range(20)]])
def test_a_straight_line_has_no_switch(api, series):
    answer = of_series(api, series)
    (common,) = answer["common"]
    assert [each["p_value"] for each in (answer["results"][0], common["pooled"], common["trend_break"])] == [1, 1, 1]


def test_ages_without_data_are_named(api):
    body = {"dataset_id": api.dataset("ISL"), "population": "male", "ages": [90, 110], "years": [1950, 2000]}
    answer = api.create("diagnostics", body | {"test": TEST})
    assert answer["results"][0]["statistic"] > 0
    assert answer["results"][-1]["statistic"] is None
    assert any("are not tested" in warning for warning in answer["warnings"])


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ({"series": [1.0, 2, 4, 3], "test": TEST}, "/series"),
        ({"series": [1e308, -1e308] * 9, "test": TEST}, "/series"),
        ({"series": [1.0] * 20, "test": TEST | {"permutations": 99, "significance": 0.001}}, "/test"),
        ({"dataset_id": "example-dataset", "test": TEST | {"first_year": 1950}}, "/test/first_year"),
    ],
)
def test_bad_requests_name_their_field(api, body, pointer):
    assert pointers(api.refused("diagnostics", body)) == [pointer]
