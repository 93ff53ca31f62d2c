"""The reserving engines on the pension of Jensen's section 7.4, beside plain numpy."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_banded

from app.core.runner import Runner
from app.resources.reserves.case import check
from app.resources.reserves.schemas import ReserveRequest
from app.resources.reserves.service import headline
from benchmarks.harness import Row, beside, seconds

RIGHT = 223.76123145779
INITIAL, TREND, REVERSION, VOLATILITY, INTEREST = 0.001837, 0.0692813492, 1.112907144e-5, 0.0303133478, 0.03
PENSION = {
    "contract": {"type": "annuity", "age": 30, "deferral": 40, "term": 30, "amount": 100, "frequency": "continuous"},
    "mortality": {
        "type": "log_ou",
        "initial": INITIAL,
        "trend": TREND,
        "reversion": REVERSION,
        "volatility": VOLATILITY,
    },
    "interest": {"type": "force", "rate": INTEREST},
}
PATHS, STEPS = 50_000, 840


def value(**method) -> float:
    return headline(check(None, ReserveRequest(**PENSION, method=method)), Runner())["value"]


def plain_crank_nicolson() -> float:
    x, step = np.linspace(-1.6, 1.6, 101), 70 / STEPS
    side = np.r_[0, np.full(99, VOLATILITY**2 / 2 / (x[1] - x[0]) ** 2), 0]
    drift = np.r_[0, -REVERSION * x[1:-1] / (2 * (x[1] - x[0])), 0]
    below, above, v = (side - drift) * step / 2, (side + drift) * step / 2, np.zeros(101)
    for time in (np.arange(STEPS)[::-1] + 0.5) * step:
        centre = -(below + above) - (INTEREST + INITIAL * np.exp(TREND * time + x)) * step / 2
        right = (1 + centre) * v + below * np.roll(v, 1) + above * np.roll(v, -1) + 100 * step * (time > 40)
        v = solve_banded((1, 1), np.array([-np.roll(above, 1), 1 - centre, -np.roll(below, -1)]), right)
    return v[50]


def plain_paths() -> float:
    rng, step = np.random.default_rng(1), 70 / STEPS
    x, exponent, total = np.zeros(PATHS), np.zeros(PATHS), np.zeros(PATHS)
    for time in (np.arange(STEPS) + 0.5) * step:
        x = x * np.exp(-REVERSION * step) + VOLATILITY * step**0.5 * rng.standard_normal(PATHS)
        exponent += (INTEREST + INITIAL * np.exp(TREND * time + x)) * step
        total += 100 * step * (time > 40) * np.exp(-exponent)
    return total.mean()


def rows() -> Iterator[Row]:
    assert max(abs(value(type="pde") / RIGHT - 1), abs(plain_crank_nicolson() / RIGHT - 1)) < 1e-5
    ours = seconds(lambda: value(type="pde"), 101)
    yield beside(
        "A pension's value by PDE with its error estimate, without HTTP or a surface",
        ours,
        "scipy Crank-Nicolson",
        seconds(plain_crank_nicolson),
    )
    theirs = seconds(plain_paths, 3) / PATHS / STEPS * 1e9
    for antithetic, what in ((True, "antithetic"), (False, "independent")):
        ours = (
            seconds(lambda pairs=antithetic: value(type="monte_carlo", paths=PATHS, antithetic=pairs), 3)
            / PATHS
            / STEPS
            * 1e9
        )
        yield Row(f"Log-OU Monte Carlo path-step, {what} paths", f"{ours:.1f} ns", f"numpy: {theirs:.1f} ns")
