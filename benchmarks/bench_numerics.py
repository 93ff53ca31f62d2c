"""Each hand-written routine beside the library call that could take its place, on the same inputs.

Both sides are timed by CPU time, and must agree before either is timed.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import linalg, optimize, special, stats

from app.core.arrays import Floats
from app.core.life_tables.closing import Closure
from app.core.models.bayesian.filters import gegenbauer_weights
from app.core.models.cohort import bilinear
from app.core.models.cohort.fitter import Fitter
from app.core.models.cohort.grammar import Structure
from app.core.models.cohort.losses import Counts
from app.core.models.cohort.p_spline import _basis, _Smoother
from app.core.models.diffusion.filters import FROM_ZERO
from app.core.models.diffusion.log_linear import TrendAndFilter
from app.core.models.diffusion.observations import Observations
from app.core.models.diffusion.search import LikelihoodSearch
from app.core.models.ensemble.disruptions import Disruptions
from app.core.models.ensemble.filtering import _typical, _variances, run_filter
from app.core.models.ensemble.models import MEMBERS
from app.core.models.ensemble.observations import WorkingResponses
from app.core.models.ensemble.state_space import state_space_of
from app.core.models.fuzzy.estimators import ModifiedCriteria
from app.core.processes.arima import Arima
from app.core.processes.box_muller import BoxMullerShocks
from app.core.processes.kalman import KalmanSeries, KalmanSystem, kalman_filter
from app.core.processes.linear_sde import yearly_transition
from app.core.processes.mean_reverting import ou_paths
from app.core.processes.moment_equations import LinearSde
from app.core.processes.noncentral import noncentral_log_density
from app.core.processes.shocks import Shocks, generator
from app.core.runner import Runner
from app.core.studies.law_fit import Likelihood, Spells, _scored, _start
from app.core.studies.whittaker import graduate
from app.core.time_series.switch_scans import rank_scores, scan_ranks
from benchmarks import valuation_numerics
from benchmarks.harness import Row, cpu_seconds, faster
from tests.support.shared import surface

Work = Callable[[], Any]
# Hand-written code has to be this much faster to be worth its upkeep.
_WORTHWHILE = 1.5


def _row(what: str, ours: Work, peer: str, theirs: Work, tolerance: float | None = 1e-8) -> Row:
    """`tolerance` is None for random draws, which cannot agree."""
    if tolerance is not None:
        np.testing.assert_allclose(ours(), theirs(), rtol=tolerance, atol=tolerance, err_msg=what)
    return faster(what, cpu_seconds(ours), peer, cpu_seconds(theirs))


def _fitters() -> Iterator[Row]:
    men = surface("EW")
    deaths, exposures = men.counts()

    def sweeps() -> Floats:
        found = bilinear.poisson(deaths, exposures)
        return found.a[:, None] + np.outer(found.b, found.k)

    def general() -> Floats:
        return Fitter(Structure("log", True, ["free"]), men, Runner()).fit().terms.predictor(men)

    yield _row("Lee-Carter's own Newton sweeps, 101 ages × 51 years", sweeps, "our general fitter", general, 1e-6)

    by_age, by_year = _basis(men.midpoints, 5), _basis(men.years, 5)
    smoother = _Smoother(Counts(deaths, exposures, "log"), by_age, by_year)
    design, penalty = np.kron(by_age, by_year), 10 * sum(smoother._penalties)

    def dense() -> Floats:
        counts, predictor, move = deaths.ravel(), np.log((deaths + 0.5) / exposures).ravel(), np.inf
        while move > 1e-5:
            means = exposures.ravel() * np.exp(predictor)
            right = design.T @ (means * predictor + counts - means)
            new = design @ linalg.solve(design.T * means @ design + penalty, right, assume_a="pos")
            predictor, move = new, np.abs(new - predictor).max()
        return predictor.reshape(deaths.shape)

    def banded() -> Floats:
        return smoother.predictor(smoother.fit([10, 10], None, measure=False).coefficients)

    yield _row("P-splines as a banded array model", banded, "scipy on the design matrix", dense, 1e-6)


def _graduation() -> Row:
    deaths, exposures = (each[:, -1] / 100 for each in surface("EW").counts())
    steps = np.diff(np.eye(len(deaths)), 2, axis=0)
    penalty, start = 100 * steps.T @ steps, np.full(len(deaths), np.log(deaths.sum() / exposures.sum()))

    def cost(logs: Floats) -> tuple[float, Floats]:
        means = exposures * np.exp(logs)
        return means.sum() - deaths @ logs + logs @ penalty @ logs / 2, means - deaths + penalty @ logs

    def curvature(logs: Floats) -> Floats:
        return penalty + np.diag(exposures * np.exp(logs))

    return _row(
        "Whittaker-Henderson by banded Newton steps, 101 ages",
        lambda: graduate(deaths, exposures, 2, [100.0], Runner()).log_rates,
        "scipy trust-exact",
        lambda: optimize.minimize(cost, start, method="trust-exact", jac=True, hess=curvature).x,
        1e-4,
    )


def _law() -> Row:
    rng, lives, effects = generator(0), 20_000, 20
    starts, classes = rng.uniform(50, 90, lives), rng.integers(effects + 1, size=lives)
    lifetimes = np.log1p(rng.exponential(size=lives) * 0.1 / (2e-5 * np.exp(0.1 * starts + 0.02 * classes))) / 0.1
    ends = starts + np.minimum(lifetimes, 10)
    spells = Spells(starts, ends, np.ones(lives), 1.0 * (lifetimes < 10), ends)
    likelihood = Likelihood("gompertz", spells, np.eye(effects + 1)[:, 1:], classes)

    start = _start(likelihood, Runner())

    def by_scipy() -> float:
        def cost(values: Floats) -> tuple[float, Floats]:
            return -likelihood.value(values), -likelihood.scoring(values)[0]

        def curvature(values: Floats) -> Floats:
            return likelihood.scoring(values)[1]

        return -optimize.minimize(cost, start, method="trust-exact", jac=True, hess=curvature).fun

    what = "Fisher scoring for a Gompertz law with 20 effects"
    return _row(what, lambda: _scored(likelihood, start, Runner()).log_likelihood, "scipy trust-exact", by_scipy, 1e-7)


def _fuzzy() -> Row:
    distances, spreads = generator(0).uniform(0.02, 0.1, (2, 101, 43))
    known, k_spread, high = np.ones(spreads.shape, bool), np.arange(1, 44) / 946, np.full(101, 10.0)
    whole = ModifiedCriteria(distances / 3, spreads, known, k_spread)

    def by_age() -> list[float]:
        ages = (ModifiedCriteria(distances[[row]] / 3, spreads[[row]], known[:1], k_spread) for row in range(101))
        costs = (lambda spread, age=age: age.given(np.array([spread]))[1][0] for age in ages)
        return [optimize.minimize_scalar(cost, bounds=(0, 10), options={"xatol": 1e-9}).fun for cost in costs]

    what = "Ternary search for the fuzzy spreads of 101 ages"
    return _row(what, lambda: whole.given(whole.least(high))[1], "scipy minimize_scalar, by age", by_age)


def _auto_filter() -> Row:
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    men, member = surface("EW"), MEMBERS["steady"]
    space, seen, calm = state_space_of(men), WorkingResponses.of(men), Disruptions.stated(np.zeros(51, bool))
    identity, noise = (
        np.eye(space.size),
        space.passing[..., None] + np.eye(101)[..., None] * _variances(seen.precisions),
    )
    peer = KalmanFilter(101, space.size)
    peer.bind(np.ascontiguousarray(seen.values.T))
    peer["design"], peer["transition"], peer["obs_cov"] = space.log_rates(identity), space.advance(identity), noise
    peer["selection"], peer["state_cov"] = identity, space.noise(member)
    peer.initialize_known(*space.prior(member, _typical(space, seen)))
    return _row(
        "Kalman filter of one member of auto, 101 ages × 51 years",
        lambda: run_filter(space, member, seen, calm, Runner()).states,
        "statsmodels",
        lambda: peer.filter().filtered_state,
        1e-6,
    )


def _search() -> Row:
    likelihood = TrendAndFilter(FROM_ZERO, Observations.of(surface("ITA", "female", [0, 100], [1950, 2019]), True))
    search = LikelihoodSearch(FROM_ZERO.unknowns, likelihood.log_likelihood, Runner())
    start = {"reversion": np.full(101, 0.05), "volatility": np.full(101, 0.03)}

    def by_age() -> list[float]:
        def cost(point: Floats, row: int) -> float:
            return -likelihood.log_likelihood(search.values(point[None]), np.array([row]))[0]

        first, bounds = np.log([0.05, 0.03]), np.column_stack([search.low, search.high])
        return [-optimize.minimize(cost, first, (row,), "L-BFGS-B", bounds=bounds).fun for row in likelihood.rows]

    what = "Newton's method on 101 likelihoods at once"
    return _row(what, lambda: search.maximise([start], 1).heights, "scipy L-BFGS-B, by age", by_age, 1e-2)


def _kalman() -> Row:
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    batch, years = 1000, 70
    values, ones, shape = generator(0).standard_normal((batch, years)), np.ones((batch, years)), (batch, 1, 1)
    series = KalmanSeries(values, ones, ones, np.zeros((years, 2)), np.zeros((batch, 3)))
    system = KalmanSystem(np.full(shape, 0.9), np.ones(shape), np.ones(shape), *np.zeros((2, batch)), np.ones(1))
    peers = []
    for row in values:
        peer = KalmanFilter(1, 1, design=[[1]], obs_cov=[[1]], transition=[[0.9]], selection=[[1]], state_cov=[[1]])
        peer.bind(row)
        peer.initialize_known(np.zeros(1), np.ones((1, 1)))
        peers.append(peer)

    def ours() -> Floats:
        found = kalman_filter(series, system, np.arange(batch))
        return -(found.gram[:, 0, 0] + found.log_determinant + years * np.log(2 * np.pi)) / 2

    what = "Kalman likelihood of 1,000 series of 70 years"
    return _row(what, ours, "statsmodels", lambda: [each.loglike() for each in peers])


def _arima() -> Row:
    from statsmodels.tsa.arima.model import ARIMA

    index = bilinear.poisson(*surface("EW").counts()).k * 100

    def theirs() -> Floats:
        return ARIMA(np.diff(index), order=(1, 0, 0), trend="c").fit().arparams

    what = "ARIMA(1,1,0) with drift, fitted to 51 years"
    return _row(what, lambda: Arima.estimate(index, 1, 1, 0, True).ar, "statsmodels", theirs, 1e-3)


def _transitions() -> Iterator[Row]:
    rng, batch = generator(0), 1000
    drift, diffusion = 0.5 * rng.standard_normal((batch, 2, 2)) - np.eye(2), rng.standard_normal((batch, 2, 1))
    intensity, still = diffusion @ diffusion.mT, np.zeros(batch)

    def van_loan() -> Floats:
        flow = linalg.expm(np.block([[-drift, intensity], [0 * drift, drift.mT]]))
        return flow[:, 2:, 2:].mT @ flow[:, :2, 2:]

    what = "Yearly transitions of 1,000 systems of two states"
    yield _row(what, lambda: yearly_transition(drift, diffusion, still)[1], "scipy expm", van_loan)

    def equations() -> LinearSde:
        return LinearSde(np.zeros((batch, 2)), drift, intensity, still)

    what = "Matrix exponentials of 1,000 moment equations"
    yield _row(what, lambda: equations()._yearly, "scipy expm", lambda: linalg.expm(equations()._generator))

    freedom, centrality = rng.uniform(1, 500, (2, 100_000))
    points = rng.noncentral_chisquare(freedom, centrality)
    yield _row(
        "Noncentral χ² log density at 100,000 points",
        lambda: noncentral_log_density(points, freedom, centrality),
        "scipy.stats.ncx2",
        lambda: stats.ncx2.logpdf(points, freedom, centrality),
        1e-5,
    )

    d, u = rng.uniform(0.01, 0.5, 500), rng.uniform(-1, 1, 500)
    yield _row(
        "Gegenbauer weights of 500 draws at 170 lags",
        lambda: gegenbauer_weights(d, u, 170),
        "scipy eval_gegenbauer",
        lambda: special.eval_gegenbauer(np.arange(170), d[:, None], u[:, None]),
    )


def _draws() -> Iterator[Row]:
    rng, steps, paths = generator(0), 600, 500

    def by_numpy() -> Floats:
        return rng.standard_normal((steps, paths))

    for what, kind in (("by the ziggurat in a kernel", Shocks), ("by Box and Muller's transform", BoxMullerShocks)):
        shocks = kind(rng, paths)
        yield _row(f"300,000 normal draws {what}", lambda own=shocks: own.normal(steps), "numpy", by_numpy, None)

    normals, times = by_numpy(), np.arange(1, steps + 1) / 12

    def stepped() -> Floats:
        decay, states = np.exp(-0.1 / 12), normals * np.sqrt(-np.expm1(-0.2 / 12) / 0.2)
        for step in range(1, steps):
            states[step] += decay * states[step - 1]
        return states

    what = "500 Ornstein-Uhlenbeck paths of 600 steps"
    yield _row(what, lambda: ou_paths(0.1, times, normals.copy()), "a numpy loop over steps", stepped)


def _rank_scan() -> Row:
    rng, count, splits = generator(0), 69, range(7, 63)
    scores = rank_scores(rng.standard_normal((101, count)))
    orders = rng.permuted(np.tile(np.arange(count), (200, 1)), axis=1)

    def by_numpy() -> Floats:
        at, peaks = np.array(splits), []
        for order in orders:
            sums = np.cumsum(scores[:, order], axis=1)[:, at - 1]
            totals = np.cumsum(sums**2, axis=2) * (count / (at * (count - at)))[:, None]
            chosen = (totals - 1.5 * np.log(count) * np.arange(scores.shape[2])).argmax(axis=2)
            peaks.append(np.take_along_axis(totals, chosen[..., None], 2).max(axis=(1, 2)))
        return np.array(peaks)

    what = "Rank statistic of 101 ages under 200 permutations"
    return _row(what, lambda: scan_ranks(scores, orders, splits)[0], "numpy", by_numpy)


def _kannisto() -> Row:
    men = surface("EW")
    closure, above, offsets = Closure(men), np.arange(101, 121)[:, None], np.arange(-7.0, 8)
    logs = men.log_rates()[closure.rows, -1:] + 0.1 * np.random.default_rng(1).normal(size=500)

    def theirs() -> Floats:
        logits = special.logit(np.minimum(np.exp(logs), 0.99))
        return special.expit(logits.mean(axis=0) + offsets @ logits / (offsets @ offsets) * (above - 93))

    return _row("Kannisto's closing, 20 ages × 500 paths", lambda: closure.extend(logs, above), "scipy.special", theirs)


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    yield from _fitters()
    yield from (each() for each in (_graduation, _law, _fuzzy, _search, _kalman, _auto_filter, _arima))
    yield from _transitions()
    yield from _draws()
    yield _rank_scan()
    yield _kannisto()
    yield from valuation_numerics.rows()
