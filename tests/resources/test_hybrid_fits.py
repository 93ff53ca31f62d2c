"""Hybrids over HTTP, and every abbreviation of the book by the request that its docs give."""

import json
import re

import numpy as np
import pytest

from tests.support.api import pointers
from tests.support.shared import ROOT, shared

POLAND = {"population": "male", "ages": [70, 79], "years": [1958, 2000]}
LEE_CARTER = {"type": "lee_carter"}
ROWS = re.findall(r"^\| ([A-Z0-9, -]+) \| `(\{.*\})` \|$", (ROOT / "docs/models/abbreviations.md").read_text(), re.M)


def hybrid(base=LEE_CARTER, switches=(1966, 1991), **options):
    return {"type": "hybrid", "base": base, "switches": switches} | options


def test_the_table_has_every_abbreviation_of_the_book():
    text = shared("papers/rossa-hybrid-fuzzy.txt").read_text().split("\n# Abbreviation and notation")[1]
    printed = {name.replace(" ", "") for name in re.findall(r"^(.+)\t", text.split("\n# ")[0], re.M)}
    assert len(printed) > 60
    assert printed == {name for names, _ in ROWS for name in names.split(", ")}


@pytest.mark.parametrize(("names", "model"), ROWS, ids=[names for names, _ in ROWS])
@pytest.mark.slow
def test_every_abbreviation_fits_the_books_data(api, names, model):
    fit = api.fit("POL", json.loads(model), **POLAND)
    assert fit["converged"]
    assert ("regimes" in fit["parameters"]) == ("H" in names)


@pytest.mark.parametrize(("names", "model"), ROWS, ids=[names for names, _ in ROWS])
def test_every_abbreviation_forecasts_a_known_trend(desk, names, model):
    """Mortality falls by about 3% a year. A hybrid must find that from its last regime, after years of 1%."""
    rng, ages, years = np.random.default_rng(0), np.arange(70, 80)[:, None], np.arange(1958, 2003)
    falls = np.where((years > 1991) | ("H" not in names), 0.03, 0.01) + rng.normal(0, 0.001, 45) * (years <= 2000)
    truth = np.exp(-9 + 0.085 * ages - (1 + 0.03 * (75 - ages)) * np.cumsum(falls))
    counts = {"deaths": rng.poisson(2e8 * truth[:, :-2]).tolist(), "exposures": np.full((10, 43), 2e8).tolist()}
    dataset_id = desk.id_of("datasets", {"ages": ages.ravel().tolist(), "years": years[:-2].tolist()} | counts)
    fit = desk.create("fits", {"dataset_id": dataset_id, "model": json.loads(model)})
    body = {"fit_id": fit["id"], "horizon": 2, "quantiles": [], "life_expectancy_ages": []}
    misses = np.log(desk.create("projections", body)["central"] / truth[:, -2:])
    assert np.abs(misses[:, 1] - misses[:, 0]).max() < 0.003
    # The complex algebra's criterion moves its centres off the data, and it warns of that.
    assert np.abs(misses[:, 0]).max() < 0.004 or (names == "CFLC" and "pulls the centres" in str(fit["warnings"]))


@pytest.mark.parametrize("base", ["lee_carter", "gbm"])
@pytest.mark.slow
def test_rates_alone_are_enough_to_detect_project_and_price(api, base):
    body = {"dataset_id": "example-dataset", "population": "male", "ages": [50, 89], "years": [1950, 2019]}
    fit = api.create("fits", body | {"model": hybrid({"type": base}, "detect")})
    test = {"type": "switching_points", "min_regime_years": 8}
    found = api.create("diagnostics", body | {"test": test})["common"][0]["trend_break"]["switches"]
    assert fit["parameters"]["switches"] == [each["year"] for each in found] != []
    spreads = {}
    for regimes in ("continue", "switch"):
        mortality = {"type": "fit", "fit_id": fit["id"], "regimes": regimes}
        reserve = {
            "contract": {"type": "annuity", "age": 65},
            "mortality": mortality,
            "interest": {"type": "annual", "rate": 0.03},
            "method": {"type": "monte_carlo", "paths": 1000},
        }
        answer = api.create("reserves", reserve)
        assert any("last for ever" in warning for warning in answer["warnings"]) == (regimes == "continue")
        spreads[regimes] = answer["distribution"]["sd"]
    assert spreads["switch"] > spreads["continue"]


def test_no_significant_switch_leaves_the_base_model(api):
    selection = POLAND | {"population": "female", "years": [1970, 1990]}
    fit = api.fit("POL", hybrid(switches="detect"), **selection)
    assert fit["parameters"]["switches"] == []
    assert any("No switch is significant" in warning for warning in fit["notes"])
    assert fit["log_likelihood"] == pytest.approx(api.fit("POL", **selection)["log_likelihood"])


@pytest.mark.parametrize(("base", "regimes"), [("li_lee", "continue"), ("gbm", "switch")])
def test_several_populations_share_their_switches(api, base, regimes):
    populations = [{"dataset_id": api.dataset("POL"), "population": name} for name in ("female", "male")]
    body = {"populations": populations, "ages": [70, 79], "years": [1958, 2000], "model": hybrid({"type": base})}
    body = {"fit_id": api.create("fits", body)["id"], "horizon": 5, "paths": 100, "regimes": regimes}
    women, men = (api.create("projections", body | {"population": name})["central"] for name in ("female", "male"))
    assert np.less(women, men).all()


def test_an_excluded_year_is_left_out_of_its_own_regime(api):
    fit = api.fit("POL", hybrid(LEE_CARTER | {"exclude_years": [1980]}), **POLAND)
    assert fit["observations"] == 10 * 42
    assert not any("not among" in warning for warning in fit["warnings"])
    assert api.read(f"{fit['url']}/residuals")


@pytest.mark.parametrize(
    ("model", "pointer", "words"),
    [
        (hybrid({"type": "giacometti"}, [1966, 1997]), "/model/switches", "1997 to 2000 has 4 years, and needs 7"),
        (hybrid(switches=[2000]), "/model/switches", "not inside the fitted years"),
        (hybrid(switches=[1970, 1970]), "/model/switches", "twice"),
        (hybrid(LEE_CARTER | {"exclude_years": [1998, 1999]}, [1997]), "/ages", "regime 1997 to 2000"),
        (hybrid(detection={}), "/model/detection", "detect"),
        (hybrid(estimator="moments"), "/model/estimator", "no diffusion"),
        (hybrid({"type": "gbm"}, estimator="stationary_moments"), "/model/estimator", "no stationary moments"),
        (hybrid({"type": "cir", "estimator": "paper"}, estimator="moments"), "/model/base/estimator", "leave"),
        (hybrid(LEE_CARTER | {"estimator": "poisson", "link": "logit"}), "/model/base/link", "link"),
    ],
)
def test_bad_hybrids_are_refused_with_the_cause(api, model, pointer, words):
    problem = api.refused("fits", {"dataset_id": api.dataset("POL"), "model": model} | POLAND)
    assert pointers(problem) == [pointer]
    assert words in str(problem)


@pytest.mark.parametrize(
    ("model", "options", "pointer"),
    [
        (LEE_CARTER, {"regimes": "switch"}, "/regimes"),
        (hybrid(), {"regimes": "switch", "lookback": 5}, "/lookback"),
        (hybrid({"type": "gbm"}), {"lookback": 5}, "/lookback"),
    ],
)
def test_no_forecast_option_is_ignored(api, model, options, pointer):
    body = {"fit_id": api.fit("POL", model, **POLAND)["id"]} | options
    assert pointers(api.refused("projections", body)) == [pointer]
