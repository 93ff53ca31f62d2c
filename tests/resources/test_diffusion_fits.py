"""Diffusion and fractional fits over HTTP: published values, awkward data and refusals."""

import numpy as np
import pytest

from tests.support.known_processes import DIFFUSIONS
from tests.support.shared import surface

NEW_ZEALAND = {"ages": [60, 60], "years": [1948, 2008]}
VARIANTS = [
    *(options for options, _ in DIFFUSIONS.values()),
    *(options | {"estimator": "paper"} for options, _ in DIFFUSIONS.values()),
    {"type": "fractional_ou"},
    {"type": "fractional_ou", "estimator": "quadratic_variation"},
    {"type": "fractional_ou", "estimator": "brouste_iacus", "filter": "daubechies"},
]


def pair_of(api, source):
    return [{"dataset_id": api.dataset(source), "population": name} for name in ("male", "female")]


@pytest.mark.parametrize(
    ("population", "trend", "variance"), [("female", -0.01728, 0.02906), ("male", -0.01556, 0.01584)]
)
def test_new_zealand_at_sixty(api, population, trend, variance):
    found = api.fit("NZL_NP", {"type": "gbm", "estimator": "paper"}, population=population, **NEW_ZEALAND)["parameters"]
    assert (round(found["trend"][0], 5), round(found["variance"][0], 5)) == (trend, variance)
    # 60 steps: the χ² quantiles on 59 degrees of freedom are 82.117 and 39.662.
    assert found["variance_interval"][0] == pytest.approx([60 * variance / 82.117, 60 * variance / 39.662], rel=1e-3)
    separated = api.fit("NZL_NP", "gbm", population=population, **NEW_ZEALAND)["parameters"]
    assert separated["variance"][0] < variance / 4


def test_the_difference_has_the_printed_estimates_and_keeps_men_above_women(api):
    model = {"type": "gbm", "estimator": "paper", "pair": "difference"}
    fit = api.create("fits", {"populations": pair_of(api, "NZL_NP"), "model": model} | NEW_ZEALAND)
    assert fit["parameters"]["difference"]["trend"][0] == pytest.approx(-0.01231, abs=5e-5)
    assert fit["parameters"]["difference"]["variance"][0] == pytest.approx(0.1421, abs=1e-3)
    body = {"fit_id": fit["id"], "horizon": 10, "paths": 500}
    men, women = (
        api.create("projections", body | {"population": name})["central"][0][-1] for name in ("male", "female")
    )
    assert men - women == pytest.approx(0.00303 * np.exp(-0.1231), rel=0.005)


def test_a_difference_that_changes_sign_is_reported(api):
    body = {"populations": pair_of(api, "NOR"), "ages": [85, 98], "years": [1950, 2019]}
    fit = api.create("fits", body | {"model": {"type": "gbm", "pair": "difference"}})
    assert any("male rates do not exceed female rates" in warning for warning in fit["warnings"])


def test_dynamic_lee_carter_is_the_books_closed_form(api):
    window = {"ages": [0, 100], "years": [1958, 2000]}
    found = api.fit("POL", {"type": "dynamic_lee_carter", "estimator": "paper"}, population="male", **window)[
        "parameters"
    ]
    log_rates = surface("POL", "male", **window).log_rates()
    steps = np.diff(log_rates)
    assert found["drift"] == pytest.approx(steps.mean(axis=1).sum())
    np.testing.assert_allclose(found["bx"], steps.mean(axis=1) / found["drift"])
    np.testing.assert_allclose(found["ax"], log_rates.mean(axis=1))
    np.testing.assert_allclose(found["variance"], steps.var(axis=1))


@pytest.mark.parametrize("model", VARIANTS, ids=lambda model: "-".join(model.values()))
@pytest.mark.slow
def test_awkward_rates_alone_give_finite_projections(api, model):
    years = np.arange(20)
    wobble = np.exp(0.05 * np.sin(years**2))
    rows = [0.01 + 0 * years, 0.01 * np.exp(-0.02 * years), 1e-9 * wobble**60, 0.02 * np.exp(0.1 * years) * wobble]
    rates = np.array(rows).tolist()
    rates[3][0] = rates[3][7] = rates[3][19] = None
    dataset = api.create(
        "datasets", {"ages": [60, 61, 62, 63], "years": (2000 + years).tolist(), "rates": rates, "per": 1}
    )
    fit = api.create("fits", {"dataset_id": dataset["id"], "model": model})
    projection = api.create("projections", {"fit_id": fit["id"], "horizon": 10, "paths": 20})
    assert np.isfinite(np.array(list(projection["quantiles"].values()), float)).all()
    assert projection["central"][0][-1] == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"type": "gbm", "separate_noise": True}, "rates alone"),
        ({"type": "gbm", "pair": "difference"}, "two `populations`"),
        ({"type": "fractional_ou", "filter": "daubechies"}, "no `filter`"),
        ({"type": "fractional_ou", "reversion_range": [0.3, 0.1]}, "least, greatest"),
        ({"type": "fractional_ou", "estimator": "rescaled_range", "hurst": 0.6}, "estimates H"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(api, model, cause):
    assert (
        cause in api.refused("fits", {"dataset_id": "example-dataset", "population": "male", "model": model})["detail"]
    )


def test_the_papers_estimator_refuses_to_separate_noise(api):
    model = {"type": "cir", "estimator": "paper", "separate_noise": True}
    assert "Only the likelihood" in api.refused("fits", {"dataset_id": api.dataset("EW"), "model": model})["detail"]
