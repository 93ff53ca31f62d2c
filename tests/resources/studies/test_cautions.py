"""Warnings about rates and ratios that would mislead."""

from math import exp, log

import pytest

from tests.support.shared import surface

GOMPERTZ = {"type": "makeham", "a": 0, "b": 2e-5, "c": 1.1}


def counts(api, years, ratio=lambda age: 1):
    """Deaths are `ratio` times those of the law."""
    rows = [
        {"age": age, "year": year, "exposure": 10_000, "count": round(ratio(age) * 0.2 * 1.1**age * 0.1 / log(1.1))}
        for age in range(60, 90)
        for year in years
    ]
    return {"experience_id": api.create("experience", {"rows": rows})["id"]}


def about(topic, result):
    return [each for each in result["warnings"] if topic in each]


def test_pandemic_years_are_stated_in_the_study_and_its_quotes(api):
    source = counts(api, range(2014, 2024))
    study = api.create("studies", source)
    assert about("30% of the exposure is in the pandemic", study)
    body = {"contract": {"type": "annuity", "age": 65}, "interest": {"type": "annual", "rate": 0.03}}
    body |= {"mortality": {"type": "study", "study_id": study["id"]}, "valuation_date": "2022-12-31"}
    assert about("pandemic", api.create("reserves", body))
    assert not about("pandemic", api.create("studies", source | {"period": ["2014-01-01", "2019-12-31"]}))
    assert not about("pandemic", api.create("studies", source | {"decrement": "lapse"}))


@pytest.mark.parametrize(("level", "slope", "warned"), [(0.7, 0, False), (0, 0, False), (1, -0.02, True)])
def test_a_ratio_that_varies_by_age_is_warned_of(api, level, slope, warned):
    source = counts(api, [2015], lambda age: level * exp(slope * (age - 80)))
    study = api.create("studies", source | {"expected": GOMPERTZ, "graduation": None})
    assert bool(about("varies by age", study)) == warned


@pytest.mark.parametrize("years", [range(2016, 2023), range(2019, 2024)])
def test_a_nations_own_study_improved_by_its_fit_prices_as_the_fit(api, years):
    """Pooled years hold their shocks, whether or not the middle one is a shock."""
    nation = surface("POL", "male", [55, 100], [years[0], years[-1]])
    deaths, exposures = nation.counts()
    rows = [
        {"age": 55 + row, "year": year, "exposure": exposures[row, column], "deaths": round(deaths[row, column])}
        for row in range(len(deaths))
        for column, year in enumerate(years)
    ]
    study = api.create("studies", {"experience_id": api.create("experience", {"rows": rows})["id"]})
    fit = {"type": "fit", "fit_id": api.fit("POL", "auto", population="male", ages=[50, 100], years=[1960, 2023])["id"]}
    body = {"contract": {"type": "annuity", "age": 65}, "interest": {"type": "annual", "rate": 0.03}}
    own, direct = (
        api.create("quotes", body | {"valuation_date": "2024-01-01", "mortality": each})["value"]
        for each in ({"type": "study", "study_id": study["id"], "improvement": fit}, fit)
    )
    assert own == pytest.approx(direct, rel=0.005)
