"""Regenerates docs/studies/switching-accuracy.md: the switching tests and moment estimators on known processes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from studies.diffusion_accuracy import table
from tests.support.known_processes import DIFFUSIONS, fitted, rates_of, surface_of
from tests.support.switching import COMMON_SHOCK, OWN_SHOCK, SWITCH, YEARS, rejections

PAGE = Path(__file__).parents[1] / "docs/studies/switching-accuracy.md"
AGES, NULLS, ALTERNATIVES, SERIES, LENGTH = 20, 1000, 200, 200, 70


def tests() -> Iterator[list[object]]:
    for change in (0.0, -0.015, -0.03):
        for deaths in (None, 2000, 200, 20):
            shares = rejections(ALTERNATIVES if change else NULLS, AGES, deaths, change).values()
            yield [change or "none", f"{deaths:,}" if deaths else "no noise", *(f"{share:.1%}" for share in shares)]


def moments() -> Iterator[list[object]]:
    for label, (base, truth) in DIFFUSIONS.items():
        model = {"type": "hybrid", "base": base | {"factors": 0}, "switches": [], "estimator": "moments"}
        rates = rates_of(base, truth, SERIES, LENGTH)
        fits = [fitted(model, surface_of(rates, deaths))[1].parameters["regimes"][0] for deaths in (None, 2000)]
        for index, (name, value) in enumerate(truth.items()):
            quartiles = [np.quantile(fit["parameters"][name], [0.5, 0.25, 0.75]) for fit in fits]
            cells = ["{:.3g} ({:.2g} to {:.2g})".format(*each) for each in quartiles]
            yield [label * (index == 0), f"`{name}`", value, *cells]


def page() -> str:
    return f"""# Accuracy of the switching tests and moment estimators

`python -m studies.switching_accuracy` writes this page.

## Size and power

The share of simulated populations in which each [test](../switching-points.md) rejects at 5%, with 199 permutations.
A population has {AGES} ages and {YEARS} years. Its log rates are random walks with a common yearly shock of
{COMMON_SHOCK} and one of {OWN_SHOCK} at each age, and any change of drift comes after {SWITCH} years. "Deaths" is the
mean count in a cell, which sets the Poisson noise. "Any age" is by the adjusted p-values.

Sizes come from {NULLS:,} populations and have a standard error of 0.7 points. Powers come from {ALTERNATIVES}.

{table("Change of drift | Deaths | One age | Any age | Pooled | Trend break", tests())}

## Moment estimators

The median and quartiles of `"estimator": "moments"` over {SERIES} series of {LENGTH} years.
[The likelihood](diffusion-accuracy.md) is measured on the same processes.

{table("Model | Parameter | Truth | No noise | 2,000 deaths", moments())}
"""


if __name__ == "__main__":
    with threadpool_limits(1):
        PAGE.write_text(page())
