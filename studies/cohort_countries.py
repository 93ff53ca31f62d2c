"""Every model of the cohort family on both sexes of eleven countries, with a 50-year projection of each.

`python -m studies.cohort_countries [FOLDER]` rewrites docs/models/cohort-countries.md, and draws the projections
into the folder if one is given.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.core.arrays import Floats, Tree
from app.core.life_tables.closing import Closure
from app.core.life_tables.law_search import BOXES
from app.core.models.registry import registered
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import ForecastOptions
from app.core.projection.summary import period_expectancy
from app.core.runner import Runner
from app.core.surface import Surface
from tests.support.shared import ROOT, surface

COUNTRIES = ["AUS", "FRATNP", "GBR_NP", "ISL", "ITA", "JPN", "NOR", "NZL_NP", "POL", "SWE", "USA"]
HORIZON = 50

_WHOLE_LIFE_LAWS = ("siler", "thiele", "heligman_pollard")
_ANY_AGES: dict[str, Tree] = {
    "lee_carter": {},
    "lee_carter, svd to deaths": {"adjust": "deaths"},
    "lee_carter, weighted_svd": {"estimator": "weighted_svd"},
    "lee_carter, binomial": {"estimator": "binomial"},
    "lee_carter, 2 factors": {"factors": 2},
    "renshaw_haberman": {},
    "renshaw_haberman, zero trend": {"cohort_trend": "zero"},
    "renshaw_haberman, free loading": {"cohort_loading": "free"},
    **{name: {} for name in ("apc", "apci", "plat", "m5_star", "m6_star", "m7_star", "m8_star", "p_spline", "li_lee")},
}
_OLD_AGES: dict[str, Tree] = {
    **{name: {} for name in ("cbd", "m6", "m7", "m8")},
    "custom, as in the catalogue": registered()["custom"].about.example,
    **{f"law, {law}": {"law": law} for law in BOXES if law not in (*_WHOLE_LIFE_LAWS, "kannisto")},
}
_WHOLE_LIFE: dict[str, Tree] = {f"law, {law}": {"law": law} for law in _WHOLE_LIFE_LAWS}
CASES = [([55, 89], _ANY_AGES | _OLD_AGES), ([0, 100], _ANY_AGES | _WHOLE_LIFE)]


@dataclass(frozen=True)
class Outcome:
    """`change` is the central yearly change in log rates by age, and `gain` that of period expectancy at 65."""

    name: str
    converged: bool
    held: bool
    finite: bool
    warned: bool
    change: Floats
    gain: float


def _expectancy(data: Surface, log_rates: Floats) -> float:
    return float(period_expectancy(log_rates[:, None], Closure(data), np.array([65]))[0, 0])


def outcomes(label: str, options: Tree, country: str, ages: list[int]) -> list[Outcome]:
    """For women and for men."""
    years = [1960, int(surface(country).years[-1])]
    both = [surface(country, sex, ages, years) for sex in ("female", "male")]
    declared, found = registered()[label.split(",")[0]].model_validate(options), []
    for group in [both] if declared.about.populations[0] > 1 else [both[:1], both[1:]]:
        model = declared.resolve(group)
        fit = model.fit(group, Runner())
        for number, data in enumerate(group):
            forecaster = model.forecaster(fit, model.resolve_forecast(ForecastOptions()), number, Runner())
            central = forecaster.central(HORIZON)
            paths = forecaster.simulate(HORIZON, Shocks(generator(1), 50)).grid(len(data.ages), np.arange(HORIZON))
            found.append(
                Outcome(
                    f"{country} {data.name[0]}",
                    fit.converged,
                    any("held at zero" in warning for warning in fit.warnings),
                    bool(np.isfinite(central).all() and np.isfinite(paths).all()),
                    any("implausible" in warning for warning in forecaster.warnings),
                    (central[:, -1] - central[:, 0]) / (HORIZON - 1),
                    _expectancy(data, central[:, -1]) - _expectancy(data, central[:, 0]),
                )
            )
    return found


def _row(label: str, found: list[Outcome]) -> str:
    gains = [each.gain for each in found if each.converged and not each.warned]
    cells = [
        label,
        ", ".join(each.name for each in found if not each.converged),
        sum(each.held for each in found) or "",
        sum(each.finite for each in found),
        sum(each.warned for each in found),
        f"{min(gains):.1f} to {max(gains):.1f}" if gains else "",
    ]
    return f"| {' | '.join(map(str, cells))} |"


def _draw(results: dict[str, list[Outcome]], ages: list[int], folder: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(20, 14), layout="constrained")
    for axes, (label, found) in zip(figure.subplots(-(-len(results) // 6), 6).flat, results.items(), strict=False):
        for each in found:
            colour = "tab:red" if each.warned or not each.converged else "tab:blue"
            axes.plot(np.arange(ages[0], ages[1] + 1), 100 * each.change, color=colour, linewidth=0.7)
        axes.set(title=label, ylim=(-9, 4))
    for axes in figure.axes[len(results) :]:
        axes.remove()
    figure.suptitle("Central change in death rates, % a year over 50 years, by age. Red carries a warning.")
    figure.savefig(folder / f"cohort-{ages[0]}-{ages[1]}.png", dpi=90)


_PAGE = """# The cohort family on eleven countries

Women and men of {countries}
(Human Mortality Database), from 1960 to each country's last year, with default options and the pandemic years left in:
22 populations a row. Each is projected 50 years. Opperman's law is for childhood, and is here only for completeness.

"Trend held" counts the fits with no maximum at a moderate cohort trend. "Warned" counts those that
carry a [plausibility warning](../forecast-options.md#fits-that-cannot-price). The last column is the range, over the
others, of the projected gain in period life expectancy at 65. `python -m studies.cohort_countries [FOLDER]` makes this
page, and draws every projection into the folder.
"""


def main() -> None:
    lines = [_PAGE.format(countries=", ".join(COUNTRIES))]
    for ages, models in CASES:
        results = {
            label: [each for country in COUNTRIES for each in outcomes(label, options, country, ages)]
            for label, options in models.items()
        }
        header = "| Model | Not converged | Trend held | Finite | Warned | Gain in years |\n|---|---|---|---|---|---|"
        lines += [f"## Ages {ages[0]} to {ages[1]}\n", header, *(_row(*item) for item in results.items()), ""]
        if len(sys.argv) > 1:
            _draw(results, ages, Path(sys.argv[1]))
    (ROOT / "docs/models/cohort-countries.md").write_text("\n".join(lines))


if __name__ == "__main__":
    main()
