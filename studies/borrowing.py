"""What `auto` gains from other populations, and how still its reserves hold.

`python -m studies.borrowing` rewrites docs/studies/borrowing.md, in about five minutes.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from app.core.arrays import Floats
from app.core.diagnostics.backtesting import Backtest, Entrant
from app.core.diagnostics.holdout import Scoring
from app.core.models.base import Model
from app.core.models.cohort.lee_carter import LeeCarter
from app.core.models.ensemble.models import AutoEnsemble
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface
from studies.choosing_a_model import COUNTRIES
from studies.pages import table
from tests.support.schemes import annuity, scheme_of
from tests.support.shared import MORE_COUNTRIES, ROOT, surface

OTHERS = ("ISL", *MORE_COUNTRIES)
ORIGINS = [1989, 1994, 1999, 2004]
_LEAST_YEARS = 10


def _sexes(country: str, ages: list[int], first: int, last: int) -> list[Surface]:
    """Over as many of these years as the country has."""
    years = surface(country, "male").years
    span = [max(first, int(years[0])), min(last, int(years[-1]))]
    return [replace(surface(country, sex, ages, span), name=f"{country} {sex}") for sex in ("female", "male")]


def _references(country: str, ages: list[int], last: int) -> list[Surface]:
    return [each for other in COUNTRIES if other != country for each in _sexes(other, ages, 1900, last)]


def _forecasters(model: Model, surfaces: Sequence[Surface], references: Sequence[Surface] = ()) -> list[Forecaster]:
    model = model.resolve(surfaces)
    fit, options = model.fit_with(surfaces, references, Runner()), model.resolve_forecast(ForecastOptions())
    return [model.forecaster(fit, options, each, Runner()) for each in range(len(surfaces))]


def _backtest_row(label: str, countries: Sequence[str], origins: list[int], horizon: int) -> list[str]:
    """Scores are by population and origin, and then averaged."""
    found: list[list[Floats]] = [[], [], []]
    for country in countries:
        sexes, references = _sexes(country, [50, 89], 1960, 2019), _references(country, [50, 89], 2019)
        for origin in [each for each in origins if each + 1 - sexes[0].years[0] >= _LEAST_YEARS]:
            test = Backtest(sexes, [origin], list(range(1, horizon + 1)), Scoring(0.95, 65, 0.03))
            runs = (LeeCarter(), test), (AutoEnsemble(), test), (AutoEnsemble(), replace(test, references=references))
            for into, (model, run) in zip(found, runs, strict=True):
                scores = run.run([Entrant(model, ForecastOptions())], Runner())[0].scores("population")
                into += list(np.column_stack([scores["rmse"], scores["coverage"]]))
    base, *ours = np.mean(found, axis=1)
    return [label, *(f"{each[0] / base[0]:.3f}" for each in ours), *(f"{each[1]:.1%}" for each in ours)]


def backtests() -> str:
    rows = [_backtest_row("Ten countries, 15 years from four origins", COUNTRIES, ORIGINS, 15)]
    rows.append(_backtest_row("Ten countries, 30 years from 1989", COUNTRIES, [1989], 30))
    rows.append(_backtest_row("Other countries, 15 years from four origins", OTHERS, ORIGINS, 15))
    rows.append(_backtest_row("The same, less Iceland", MORE_COUNTRIES, ORIGINS, 15))
    return table("Test | RMSE ÷ Lee-Carter | With references | Coverage | With references", rows)


def _squared_errors(country: str) -> Floats:
    """[model, age], of rates."""
    past, later = _sexes(country, [0, 99], 1950, 1999), _sexes(country, [0, 99], 2000, 2016)
    runs = [[_forecasters(LeeCarter(), [each])[0] for each in past], _forecasters(AutoEnsemble(), past)]
    runs.append(_forecasters(AutoEnsemble(), past, _references(country, [0, 99], 1999)))
    errors = np.exp([[each.central(17) for each in run] for run in runs]) - [each.rates for each in later]
    return 1e4 * np.nanmean(errors**2, axis=(1, 3))


def network_protocol() -> str:
    others = [each for each in OTHERS if surface(each, "male").years[0] <= 2000 - _LEAST_YEARS]
    rows = []
    for label, countries in (("Ten countries", COUNTRIES), (f"{len(others)} other countries", others)):
        errors = np.mean([_squared_errors(each) for each in countries], axis=0)
        for ages, kept in (("0-99", errors), ("55-90", errors[:, 55:91])):
            rows.append([label, ages, *(f"{each:.3f}" for each in kept.mean(axis=1))])
    return table("Populations | Ages | `lee_carter` | `auto` | With references", rows)


def revisions() -> str:
    rows = []
    for ages in ([50, 89], [50, 100]):
        moves: dict[int, list[float]] = {}
        for country in COUNTRIES:
            years = range(2014, min(int(surface(country, "male").years[-1]), 2023) + 1)
            fits = [_forecasters(AutoEnsemble(), _sexes(country, ages, 1960, year)) for year in years]
            values = np.array([[annuity(each.surface, each.central(55))[0] for each in fit] for fit in fits])
            for year, move in zip(years[1:], values[1:] / values[:-1] - 1, strict=True):
                moves.setdefault(year, []).extend(move)
        for first, last in ((2015, 2019), (2020, 2023)):
            chosen = np.concatenate([moves[year] for year in range(first, last + 1)])
            figures = np.sqrt(np.mean(chosen**2)), np.abs(chosen).max()
            rows.append([f"{ages[0]}-{ages[1]}", f"{first}-{last}", *(f"{each:.2%}" for each in figures)])
    return table("Fitted ages | Year added | Root mean square | Largest", rows)


def sex_ratio() -> str:
    highest = []
    for country in (*COUNTRIES, *OTHERS):
        women, men = (each.central(50) for each in _forecasters(AutoEnsemble(), _sexes(country, [0, 100], 1960, 2023)))
        highest.append(np.exp(women - men)[women[:, 0] < men[:, 0]].max())
    return f"{max(highest):.2f}"


def schemes() -> str:
    rng, found = generator(1), []
    for nation in (each for country in COUNTRIES for each in _sexes(country, [60, 95], 1960, 2019)):
        [known] = _forecasters(AutoEnsemble(), [nation])
        for _ in range(5):
            offsets = rng.normal(-0.2, 0.1) + rng.normal(0, 0.004) * (nation.ages[:, None] - 80)
            scheme, future = scheme_of(nation, np.exp(offsets[:, 0]), rng), known.simulate(55, Shocks(rng, 1))
            paths = known.central(55), future.grid(len(offsets), np.arange(55))[..., 0]
            expected, realised = (annuity(nation, each + offsets)[0] for each in paths)
            for [each] in (_forecasters(AutoEnsemble(), [scheme], references) for references in ([], [nation])):
                value = annuity(nation, each.central(55))[0]
                low, high = np.quantile(annuity(nation, each.simulate(55, Shocks(rng, 500))), [0.025, 0.975])
                found.append([(value / expected - 1) ** 2, (value / realised - 1) ** 2, low < realised < high])
    means = np.reshape(found, (-1, 2, 3)).mean(axis=0)
    rows = [
        [label, f"{np.sqrt(first):.2%}", f"{np.sqrt(second):.2%}", f"{covered:.0%}"]
        for label, (first, second, covered) in zip(("The scheme alone", "With its nation"), means, strict=True)
    ]
    return table("Fit | Error against the expected value | Against the realised value | Within the 95% interval", rows)


def main() -> None:
    page = Path(__file__).with_suffix(".md").read_text()
    for part in (backtests, network_protocol, revisions, sex_ratio, schemes):
        page = page.replace(f"<!-- {part.__name__} -->", text := part())
        print(text, flush=True)
    (ROOT / "docs" / "studies" / "borrowing.md").write_text(page)


if __name__ == "__main__":
    main()
