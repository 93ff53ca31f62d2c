"""Numbers and the API's names, as a reader would write them."""

from collections.abc import Iterable

from app.core.models.registry import registered

_NAMES = {
    "aic": "AIC",
    "andreev_kingkade": "Andreev-Kingkade",
    "anis_lloyd": "Anis-Lloyd",
    "arfima": "ARFIMA",
    "arima": "ARIMA",
    "balducci": "Balducci",
    "cann": "CANN",
    "cir": "Cox-Ingersoll-Ross",
    "coale_demeny": "Coale-Demeny",
    "crank_nicolson": "Crank-Nicolson",
    "crps": "CRPS",
    "dfa": "detrended fluctuation analysis",
    "february_28": "28 February",
    "gbm": "geometric Brownian motion",
    "glm": "Poisson GLM",
    "gompertz": "Gompertz",
    "kannisto": "Kannisto",
    "local_whittle": "local Whittle",
    "log_ou": "log Ornstein-Uhlenbeck",
    "mad": "mean absolute error",
    "makeham": "Makeham",
    "march_1": "1 March",
    "monte_carlo": "Monte Carlo",
    "ode": "Thiele's differential equation",
    "pde": "Thiele's partial differential equation",
    "poisson": "Poisson",
    "rmse": "root mean square error",
    "svd": "singular value decomposition",
    "vasicek": "Vasicek",
    "whittaker_henderson": "Whittaker-Henderson",
    "woolhouse": "Woolhouse",
    "until_2027_01_29": "in force until 29 January 2027",
    "from_2027_01_30": "in force from 30 January 2027",
}
_UNCERTAINTY = {
    "process": "year-to-year chance",
    "drift": "the error in the trend",
    "jump_off": "the error in the starting rates",
    "cohort": "future cohort effects",
    "bootstrap": "the error in the fitted terms",
    "regimes": "changes of regime",
    "sampling_noise": "chance in the counted deaths",
    "individual_lives": "chance in each life's death",
}
_FREQUENCIES = {"continuous": "continuously", 1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}


def spoken(name: str) -> str:
    """A field's name or one of its choices."""
    return _NAMES.get(name, name.replace("_", " "))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def uncapitalised(text: str) -> str:
    """An abbreviation keeps its capitals."""
    return text if text[:2].isupper() and text[1:2] else text[:1].lower() + text[1:]


def heading(name: str) -> str:
    return capitalised(spoken(name))


def in_percent(share: float | str) -> str:
    return f"{100 * float(share):.10g}%"


def in_figures(number: float) -> str:
    """With every digit that a person would have typed."""
    return f"{number:,.12g}"


def span(values: list[object]) -> str:
    first, last = (f"{each:.4g}" if isinstance(each, float) else str(each) for each in (values[0], values[-1]))
    return first if first == last else f"{first} to {last}"


def joined(parts: Iterable[str]) -> str:
    *first, last = list(parts) or ["none"]
    return f"{', '.join(first)} and {last}" if first else last


def how_often(frequency: int | str) -> str:
    return _FREQUENCIES.get(frequency, f"{frequency} times a year")


def model_title(model: str) -> str:
    return registered()[model].about.title if model in registered() else heading(model)


def sources_of_uncertainty(sources: list[str]) -> str:
    return capitalised(joined(_UNCERTAINTY.get(each, spoken(each)) for each in sources))
