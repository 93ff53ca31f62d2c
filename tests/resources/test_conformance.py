"""What every registered model must do, over HTTP."""

from functools import cache

import numpy as np
import pytest

from app.core.models.base import Fit
from app.core.models.registry import registered
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import ForecastOptions
from app.core.runner import Runner
from app.db.packing import pack, unpack
from tests.support.bayesian import BRIEF_SAMPLING, SMALL_GLGARMA
from tests.support.books import valued
from tests.support.shared import surface

AGES, YEARS = [65, 89], [1975, 2019]

# Options that keep a slow model's test short.
QUICK = {
    "glgarma": SMALL_GLGARMA | {"sampling": BRIEF_SAMPLING},
    "melcc": {"sampling": BRIEF_SAMPLING},
    "lmlm": {"sampling": BRIEF_SAMPLING},
    "cann": {"epochs": 10},
}

pytestmark = pytest.mark.parametrize("kind", list(registered()))


def options_of(kind):
    return {"type": kind} | registered()[kind].about.example | QUICK.get(kind, {})


def populations_of(kind):
    return ["female", "male"][: registered()[kind].about.populations[0]]


def fit_request(kind, dataset_id):
    choices = [{"dataset_id": dataset_id, "population": name} for name in populations_of(kind)]
    source = choices[0] if len(choices) == 1 else {"populations": choices}
    return source | {"ages": AGES, "years": YEARS, "model": options_of(kind)}


@cache
def norway(api, kind):
    return api.create("fits", fit_request(kind, api.dataset("NOR")))


def mortality_of(fit):
    """Brief runs do not converge, and m8 is implausible after 50 years here, as are many fits to data with holes."""
    kind = fit["request"]["model"]["type"]
    doubtful = kind in QUICK or fit["gaps"]["missing"]
    doubts = ["unconverged", "implausible"] if doubtful else ["implausible"] * (kind == "m8")
    return {"type": "fit", "fit_id": fit["id"], "population": "female", "accept": doubts}


def annuity(api, fit, **method):
    body = {
        "contract": {"type": "annuity", "age": 65, "term": 25},
        "mortality": mortality_of(fit),
        "valuation_date": "2020-01-01",
        "interest": {"type": "annual", "rate": 0.03},
        "method": method or {"type": "monte_carlo", "paths": 500},
    }
    return api.create("reserves", body)


def plain_annuity(rates):
    """Of 25 yearly payments at 3%, on the death rates of the 25 years."""
    return 1 + np.exp(-np.cumsum(rates[:24] + np.log(1.03))).sum()


def assert_priced_as_projected(api, fit, projection):
    """The central path's annuity is the sum along the projection's diagonal, and the mean lies close to it."""
    central, simulated = annuity(api, fit, type="ode")["value"], annuity(api, fit)
    assert central == pytest.approx(plain_annuity(np.diagonal(projection["central"])), rel=1e-8)
    assert abs(simulated["value"] - central) < simulated["distribution"]["sd"]


@pytest.mark.slow
def test_fits_projects_and_prices_real_data(api, kind):
    fit = norway(api, kind)
    rates = api.read(f"{fit['url']}/rates", population="female")
    misfit = np.log(np.array(rates["fitted"], float) / np.array(rates["observed"], float))
    assert np.nanmean(np.abs(misfit)) < 0.25

    body = {"fit_id": fit["id"], "population": "female", "horizon": 30, "paths": 600}
    first, again, other = (api.create("projections", body | {"seed": seed}) for seed in (1, 1, 2))
    low, high = (np.array(first["quantiles"][level], float) for level in ("0.025", "0.975"))
    assert (np.isfinite(np.array(first["central"], float)) & (low > 0) & (low <= high)).all()
    assert first["quantiles"] == again["quantiles"]
    assert first["quantiles"] != other["quantiles"]

    assert_priced_as_projected(api, fit, first)
    # The mean rates of the last five years give 14.9 if they rise by 0.5% a year, and 16.0 if they fall by 3.5%.
    recent = np.array(rates["observed"], float)[:, -5:].mean(axis=1)
    least, most = (plain_annuity(recent * (1 - gain) ** np.arange(3, 28)) for gain in (-0.005, 0.035))
    assert least < annuity(api, fit)["value"] < most


@pytest.mark.slow
def test_a_basis_quotes_what_plain_simulation_gives(api, kind):
    fit = norway(api, kind)
    mortality, interest = mortality_of(fit), {"type": "annual", "rate": 0.03}
    assumptions = {"mortality": mortality, "interest": interest, "valuation_date": "2020-01-01"}
    basis, contract = api.create("bases", assumptions), {"type": "annuity", "age": 65, "amount": 1, "frequency": 12}
    quote = api.create("quotes", {"basis_id": basis["id"], "contract": contract})
    plain = {"type": "monte_carlo", "paths": 4000, "seed": 7, "control_variate": False}
    simulated = api.create("reserves", assumptions | {"contract": contract, "method": plain})
    inline = api.create("quotes", assumptions | {"contract": contract})
    assert quote["method"] == "expected_survival"
    assert quote["error_estimate"] < 1e-4 * quote["value"]
    for other in (simulated, inline):
        assert (
            abs(quote["value"] - other["value"])
            <= quote["error_estimate"] + other["error_estimate"]
            < 2e-3 * quote["value"]
        )
    assert valued(api, [contract], basis, paths=2)["value"] == pytest.approx(quote["value"], rel=1e-13)
    low, high = (api.read(f"{simulated['url']}/value", time=10.5, factors=each) for each in (-1, 1))
    assert (simulated["surface"]["method"], high["sensitivities"]["mortality"] < 0) == ("regression", True)
    # Higher mortality now means a cheaper annuity, unless it comes in cycles, as it does in this fit of glgarma.
    assert low["value"] > high["value"] or kind == "glgarma"


@pytest.mark.slow
def test_survives_zero_deaths_and_holes(api, kind):
    populations = {}
    for name in ("female", "male"):
        small = surface("ISL", name, AGES, YEARS)
        deaths, exposures = small.deaths.astype(object), small.exposures.astype(object)
        deaths[[0, 3, 3], [44, 10, 11]] = 0
        deaths[[5, 20], [20, 44]] = None
        deaths[24, 0] = exposures[24, 0] = 0
        populations[name] = {"deaths": deaths.tolist(), "exposures": exposures.tolist()}
    body = {"ages": small.ages.tolist(), "years": small.years.tolist(), "populations": populations}
    fit = api.create("fits", fit_request(kind, api.create("datasets", body)["id"]))
    assert fit["gaps"]["missing"] >= 2
    assert any("zero deaths" in warning for warning in fit["notes"])
    body = {"fit_id": fit["id"], "population": "female", "horizon": 25, "quantiles": []}
    assert_priced_as_projected(api, fit, api.create("projections", body))
    # Single years are too noisy here, so the last ten are pooled.
    deaths, exposures = (each[:, -10:].sum(axis=1) for each in surface("ISL", "female", AGES, YEARS).counts())
    assert annuity(api, fit)["value"] == pytest.approx(
        plain_annuity(deaths / exposures * 0.98 ** np.arange(5, 30)), rel=0.06
    )


@pytest.mark.slow
def test_storage_changes_no_path(kind):
    surfaces = [surface("NOR", name, AGES, YEARS) for name in populations_of(kind)]
    model = registered()[kind].model_validate(options_of(kind)).resolve(surfaces)
    fit = model.fit(surfaces, Runner())
    reloaded = type(model).model_validate_json(model.model_dump_json())

    def paths(model, fit):
        forecaster = model.forecaster(fit, model.resolve_forecast(ForecastOptions()), 0, Runner())
        return forecaster.simulate(5, Shocks(generator(1), 4, antithetic=True)).grid(25, np.arange(5))

    np.testing.assert_allclose(
        paths(reloaded, Fit.from_tree(unpack(pack(fit.to_tree())))), paths(model, fit), rtol=1e-12
    )
