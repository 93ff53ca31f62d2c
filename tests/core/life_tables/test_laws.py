import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize

from app.core.errors import InputError
from app.core.life_tables.laws import LAWS
from app.core.models.cohort.law import FittedLaw
from app.core.runner import Runner
from app.core.surface import Surface
from tests.support.shared import surface

OLD, WHOLE = (40, 95), (0, 95)
TRUTHS = {
    "constant": ({"a": 0.02}, OLD),
    "de_moivre": ({"omega": 104}, OLD),
    "lambert": ({"a": 99, "b": 0.6176, "c": 13.682, "d": 2.43114}, WHOLE),
    "gompertz": ({"b": 1e-5, "c": 1.11}, OLD),
    "makeham": ({"a": 0.00022, "b": 2.7e-6, "c": 1.124}, OLD),
    "opperman": ({"a": 0.02, "b": -0.015, "c": 0.005}, (0, 20)),
    "thiele": ({"a1": 0.05, "b1": 1.2, "a2": 1e-3, "b2": 0.04, "c": 26, "a3": 8e-5, "b3": 0.085}, WHOLE),
    "wittstein": ({"a": 1.42, "m": 6, "n": 0.63, "omega": 97}, WHOLE),
    "steffensen": ({"a": 0.3, "b": 1.5}, (1, 15)),
    "perks": ({"a": 1e-3, "b": 6e-6, "c": 1.125, "d": 8e-6}, OLD),
    "perks_extended": ({"a": 2e-3, "b": 2e-5, "c": 1.11, "d": 2e-5, "k": 3}, WHOLE),
    "harper": ({"b": -0.3, "c": -0.02, "d": -1.2}, (1, 20)),
    "weibull": ({"a": 3e-17, "b": 9}, OLD),
    "van_der_maen": ({"a": -0.01, "b": -5e-4, "c": 1e-5, "i": 2, "n": 105}, OLD),
    "van_der_maen_exponential": ({"a": -1e-3, "b": 4e-5, "c": 1.09, "i": 0.3, "n": 102}, OLD),
    "logistic": ({"a": 4e-6, "b": 0.12}, OLD),
    "kannisto": ({"a": 6e-5, "b": 0.09}, OLD),
    "heligman_pollard": (
        {"a": 0.0016, "b": 0.01, "c": 0.11, "d": 0.0016, "e": 16, "f": 20, "g": 5e-5, "h": 1.107},
        WHOLE,
    ),
    "siler": ({"a1": 0.17, "b1": 1.4, "a2": 0.004, "a3": 7e-5, "b3": 0.092}, WHOLE),
}


def fitted(name, data):
    return FittedLaw(law=name).resolve([data]).fit([data], Runner())


@pytest.mark.parametrize("name", LAWS)
def test_recovers_known_parameters_unaided(name):
    truth, (first, last) = TRUTHS[name]
    law, ages = LAWS[name](**truth), np.arange(first, last + 1)
    rates = law.force(ages + 0.5)
    if first == 0:
        rates[0] = quad(lambda age: float(law.force(np.array(age))), 0, 1)[0]
    exposures = np.full((len(ages), 1), 1e8)
    fit = fitted(name, Surface.from_counts(ages, np.array([2000]), rates[:, None] * exposures, exposures))
    assert fit.converged
    assert {key: fit.parameters["latest"][key] for key in truth} == pytest.approx(truth, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("name", "log_survival"),
    [
        ("de_moivre", lambda x: np.log(1 - x / 104)),
        ("lambert", lambda x: np.log(((99 - x) / 99) ** 2 - 0.6176 * (np.exp(-x / 13.682) - np.exp(-x / 2.43114)))),
        ("makeham", lambda x: -0.00022 * x - 2.7e-6 * 1.124**x / np.log(1.124)),
        ("steffensen", lambda x: np.log(10) * 10 ** (-0.3 * np.sqrt(x) - 1.5)),
        ("harper", lambda x: np.log(10) * 10 ** (-0.3 * np.sqrt(x) - 0.02 * x - 1.2)),
        ("logistic", lambda x: -np.log1p(4e-6 * np.exp(0.12 * x)) / 0.12),
    ],
)
def test_the_force_integrates_to_the_survival_function(name, log_survival):
    ages = np.arange(91.0)
    hazard = LAWS[name](**TRUTHS[name][0]).hazard(ages[:-1], ages[1:])
    np.testing.assert_allclose(hazard, -np.diff(log_survival(ages)), rtol=1e-9)


def test_makeham_reaches_the_maximum_of_a_general_optimiser():
    data = surface("EW", ages=[40, 90], years=[2011, 2011])
    deaths, exposures = (matrix[:, 0] for matrix in data.counts())

    def deviance(p):
        mean = exposures * (np.exp(p[0]) + np.exp(p[1] + p[2] * (data.ages - 64.5)))
        return 2 * np.sum(deaths * np.log(deaths / mean) - deaths + mean)

    best = minimize(deviance, [-7, -4, 0.1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-9})
    assert fitted("makeham", data).deviance == pytest.approx(best.fun, abs=1e-4)


def test_a_law_at_the_wrong_ages_says_so():
    assert any("suits other ages" in note for note in fitted("weibull", surface("EW", years=[2011, 2011])).warnings)


def test_a_negative_force_is_refused():
    with pytest.raises(InputError, match="at age 30"):
        LAWS["opperman"](a=0.01, b=-0.002, c=0).force(np.array([1.0, 30.0]))
