"""Fitting any structure: a deterministic start, the climb, and the constraints in which the result is stated.

    η(x, t) = a(x) + s(x) (t − t̄) + Σᵢ bᵢ(x) kᵢ(t) + b₀(x) g(t − x)

η is ln m or logit q: the generalised age-period-cohort model of Villegas, Kaishev and Millossovich (2018). `newton`
minimises its `Loss` in stages: first the period terms, then with g but no linear trend in it, then with a free b₀, and
last with that trend released. `ApcTerms` has the shapes of the result.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.models.cohort.estimable import Estimable, with_gaps
from app.core.models.cohort.grammar import Loading, Structure
from app.core.models.cohort.losses import Loss, loss_of, squares_of
from app.core.models.cohort.newton import BilinearProblem, Point, Solution, maximise, moved, newton_step, refit_ages
from app.core.models.cohort.terms import ApcEstimate, ApcTerms, cohort_positions
from app.core.notices import Note
from app.core.runner import Runner
from app.core.surface import Surface

_MOST_TIME_PARAMETERS = 3000
# A cohort trend of this much a year is ten times any real improvement, and is only there to be cancelled.
_RUNAWAY_TREND = 0.25
_STEEP_TREND = 0.04

_UNBOUNDED = (
    "No maximum was found: some parameters grow without bound, or the data do not fix them. "
    "Fit ages with more deaths, or a model with fewer free terms."
)
_STEEP = (
    "The cohort effects have a steep trend that the period term cancels. Projections carry the two on separately, "
    "so they are safer with `cohort_trend` set to zero."
)
_HELD: str = Note(
    "The likelihood has no maximum at a moderate cohort trend: the period and cohort terms grow while they "
    "cancel. That trend is held at zero, which costs one parameter."
)


def estimable_under(structure: Structure, surface: Surface) -> Estimable:
    """An age with more than a level needs one cell to spare."""
    own = structure.age_parameters
    per_cohort = 0 if structure.cohort is None else 1 + structure.free_cohort
    return Estimable.of(surface, own + (own > 1), len(structure.period), per_cohort, structure.link == "logit")


def unit_sums(loadings: Floats) -> Floats:
    """What to divide each column by, so that it sums to 1; or its absolute values do, if it sums to nothing."""
    sums, sizes = loadings.sum(axis=0), np.abs(loadings).sum(axis=0)
    return np.where(np.abs(sums) > 1e-6 * sizes, sums, np.maximum(sizes, 1e-300))


class Fitter:
    """One structure on one surface. `squares` asks for least squares even where there are counts."""

    def __init__(self, structure: Structure, surface: Surface, runner: Runner, squares: bool = False) -> None:
        self.structure, self.runner = structure, runner
        self.estimable = estimable = estimable_under(structure, surface)
        self.loss: Loss = (squares_of if squares else loss_of)(
            estimable.surface, structure.link, estimable.ages, estimable.years
        )
        times = (surface.years - surface.years.mean())[estimable.years]
        self.known = np.array([np.ones(len(times)), times])[[structure.static, structure.slopes]]
        self.free = np.array([isinstance(loading, str) for loading in structure.period])
        self.born = np.empty(0) if estimable.cohorts is None else np.flatnonzero(estimable.cohorts).astype(float)
        self.degrees = max(structure.absorbed_degrees(surface.midpoints), structure.least_degrees)
        self.iterations = 0
        if (size := len(self.free) * len(times) + len(self.born)) > _MOST_TIME_PARAMETERS:
            detail = f"This fit has {size} period and cohort parameters, and {_MOST_TIME_PARAMETERS} are the most."
            raise InputError(f"{detail} Fit fewer years.", "/years")
        cells = int((self.loss.approximation().weights > 0).sum())
        if cells < (needed := size + structure.age_parameters * int(estimable.ages.sum()) - self._rule_count()):
            raise InputError(f"This model needs {needed} cells here, one for each parameter, and has {cells}.", "/ages")

    def _rule_count(self) -> int:
        each = len(self.known) + int(self.free.sum())
        return len(self.free) * each + (len(self._effect_rules(False)) if len(self.born) else 0)

    @property
    def has_ridge(self) -> bool:
        """Whether a free loading can nearly, but not exactly, absorb a linear trend in the cohort effects."""
        structure = self.structure
        return structure.cohort is not None and self.degrees == 1 and structure.free_periods + structure.free_cohort > 0

    def _effect_rules(self, hold_trend: bool) -> Floats:
        from scipy.linalg import null_space

        scaled = (self.born - self.born.mean()) / max(np.ptp(self.born), 1)
        rules = scaled ** np.arange(min(self.degrees + hold_trend, len(scaled)))[:, None]
        if (width := int(np.median(self.estimable.surface.widths))) == 1:
            return rules
        # Bands cannot tell single cohorts apart, so the effects run straight between knots a band apart.
        knots = np.linspace(self.born[0], self.born[-1], max(int(np.ptp(self.born) // width), 1) + 1)
        hats = np.array([np.interp(self.born, knots, row) for row in np.eye(len(knots))])
        return null_space((hats.T @ null_space(rules @ hats.T)).T).T

    def _cohorts(self) -> Ints:
        estimable = self.estimable
        assert estimable.cohorts is not None
        numbers = np.where(estimable.cohorts, np.cumsum(estimable.cohorts) - 1, len(self.born))
        return numbers[cohort_positions(estimable.surface)[estimable.ages][:, estimable.years]]

    def _problem(self, cohort: bool, free_cohort: bool = False, hold_trend: bool = False) -> BilinearProblem:
        free = np.array([True] * len(self.known) + self.free.tolist() + [free_cohort] * cohort)
        problem = BilinearProblem(self.loss, free, self.known, self.known)
        return (
            replace(problem, cohorts=self._cohorts(), effect_rules=self._effect_rules(hold_trend))
            if cohort
            else problem
        )

    def _rows(self, loadings: list[Loading]) -> Floats:
        rows = [np.ones(len(self.estimable.ages)) if isinstance(each, str) else each for each in loadings]
        return np.array(rows).reshape(len(rows), len(self.estimable.ages))[:, self.estimable.ages]

    def _climb(self, problem: BilinearProblem, point: Point, watch_trend: bool = False) -> Solution:
        def go_on(now: Point) -> bool:
            self.runner.progress(0.0)
            return not watch_trend or abs(self._trend(now)) < _RUNAWAY_TREND

        solution = maximise(problem, point, go_on, 200 if self.structure.free_cohort else 100)
        self.iterations += solution.iterations
        return solution

    def _trend(self, point: Point) -> float:
        centred = self.born - self.born.mean()
        return float(centred @ point.effects / (centred @ centred) * np.abs(point.by_age[-1]).mean())

    def _least_squares(self, problem: BilinearProblem, loadings: list[Loading]) -> Point:
        """The exact minimum of the approximate loss, for terms that are all linear."""
        by_age = np.vstack([np.zeros((len(self.known), int(self.estimable.ages.sum()))), self._rows(loadings)])
        cohort = problem.cohorts is not None
        point = Point(
            by_age, np.zeros((len(loadings) - cohort, self.known.shape[1])), np.zeros(len(self.born) * cohort)
        )
        problem = replace(problem, loss=self.loss.approximation())
        if not loadings:
            return refit_ages(problem, point)
        try:
            return moved(point, newton_step(problem, point, *problem.loss.at(problem.predictor(point))[1:], False))
        except np.linalg.LinAlgError:
            raise InputError(
                f"These data cannot tell the model's terms apart: each year needs deaths at {len(self.free)} or more "
                "ages that are spread over the fitted range. Fit more ages and years, or clip fewer cohorts.",
                "/model",
            ) from None

    def _bilinear_start(self) -> Point:
        """The fixed terms by least squares, and the free ones from the singular vectors of what is left."""
        fixed, known, near = self.structure.fixed, len(self.known), self.loss.approximation()
        linear = BilinearProblem(near, np.arange(known + len(fixed)) < known, self.known, self.known)
        first = self._least_squares(linear, list(fixed))
        rows = np.sqrt(near.weights.mean(axis=1))[:, None]
        left = (near.values - linear.predictor(first)) * (near.weights > 0) * rows
        if known:
            left -= np.linalg.lstsq(self.known.T, left.T, rcond=None)[0].T @ self.known
        u, sizes, v = np.linalg.svd(left, full_matrices=False)
        count = int(self.free.sum())
        if count and not (len(sizes) >= count and sizes[count - 1] > 1e-9 * rows.max()):
            raise InputError(f"These rates have no common movement over the years to fit {count} free term(s) to.")
        loadings, indexes = self._rows(self.structure.period), np.empty((len(self.free), left.shape[1]))
        loadings[self.free] = (u[:, :count] * sizes[:count] / np.maximum(rows, 1e-150)).T
        indexes[self.free], indexes[~self.free] = v[:count], first.indexes
        return Point(np.vstack([first.by_age[:known], loadings]), indexes, np.empty(0))

    def fit(self) -> ApcEstimate:
        structure, cohort = self.structure, self.structure.cohort
        if not self.free.any() and not structure.free_cohort:
            problem = self._problem(cohort is not None)
            start = self._least_squares(problem, structure.period + ([] if cohort is None else [cohort]))
            return self._estimate(problem, self._climb(problem, start))
        problem = self._problem(False)
        solution = self._climb(problem, self._bilinear_start())
        if cohort is None:
            return self._estimate(problem, solution)
        # Each stage starts from the one that it contains, so the likelihood can only rise.
        point = solution.point if solution.converged else self._bilinear_start()
        point = Point(np.vstack([point.by_age, self._rows([cohort])]), point.indexes, np.zeros(len(self.born)))
        problem = self._problem(True, False, self.has_ridge)
        solution = plain = self._climb(problem, point)
        if structure.free_cohort:
            problem = self._problem(True, True, self.has_ridge)
            solution = self._climb(problem, plain.point)
        if not self.has_ridge:
            return self._estimate(problem, solution)
        if structure.cohort_trend != "zero":
            released = self._problem(True, structure.free_cohort)
            found = self._along_ridge(released, solution)
            if structure.free_cohort and not found.converged:
                # The same model, reached the other way round: first the trend, then the loading.
                other = self._climb(released, self._along_ridge(self._problem(True), plain).point, watch_trend=True)
                found = other if other.converged and (other.loss <= solution.loss or not solution.converged) else found
            steep = abs(self._trend(found.point)) > _STEEP_TREND
            if (found.converged and not steep) or structure.cohort_trend == "free":
                estimate = self._estimate(released, found)
                warnings = estimate.warnings + [_STEEP] * steep
                return replace(estimate, warnings=warnings, parameters={"cohort_trend": "free"})
        estimate = self._estimate(problem, solution)
        warnings = estimate.warnings + [_HELD] * (structure.cohort_trend == "auto" and solution.converged)
        return replace(estimate, warnings=warnings, parameters={"cohort_trend": "zero"})

    def _along_ridge(self, problem: BilinearProblem, held: Solution) -> Solution:
        """Release the cohort trend. The ridge's two ends meet at infinity, so a runaway comes back from the other."""
        first = self._climb(problem, held.point, watch_trend=True)
        if first.converged or problem.free[-1] or not self.free.any():
            return first
        for share in (1.0, 0.3):
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                second = self._climb(problem, self._mirrored(problem, first.point, share), watch_trend=True)
                if second.converged and second.loss <= held.loss:
                    return second
        return first

    def _mirrored(self, problem: BilinearProblem, point: Point, share: float) -> Point:
        """A point on the far side of the ridge, at this share of the distance."""
        near = replace(problem, loss=self.loss.approximation())
        indexes = point.indexes * np.where(self.free, -share, 1)[:, None]
        point = refit_ages(near, Point(point.by_age, indexes, -share * point.effects))
        # Mirroring spoils the small terms that ride on the two large ones, and these are linear given the loadings.
        linear = replace(near, free=np.arange(len(problem.free)) < len(self.known))
        return moved(point, newton_step(linear, point, *near.loss.at(near.predictor(point))[1:], False))

    def refit(self, start: ApcTerms) -> ApcEstimate:
        """From the terms of like data. A cohort trend that the data hardly fix stays where it is."""
        structure, estimable = self.structure, self.estimable
        by_age = [start.static] * structure.static + ([] if start.slopes is None else [start.slopes])
        by_age += [*start.loadings.T] + ([] if start.cohort_loading is None else [start.cohort_loading])
        effects = (
            np.empty(0) if start.cohort_effects is None else np.nan_to_num(start.cohort_effects[estimable.cohorts])
        )
        point = Point(np.array(by_age)[:, estimable.ages], np.nan_to_num(start.indexes[:, estimable.years]), effects)
        problem = self._problem(structure.cohort is not None, structure.free_cohort, self.has_ridge)
        return self._estimate(problem, self._climb(problem, point))

    def _estimate(self, problem: BilinearProblem, solution: Solution) -> ApcEstimate:
        structure, estimable, point = self.structure, self.estimable, solution.point
        by_age = np.array([estimable.at_all_ages(row) for row in point.by_age])
        loadings, indexes = by_age[len(self.known) :][: len(self.free)].T.copy(), point.indexes.copy()
        if structure.fixed:
            loadings[:, ~self.free] = np.column_stack(structure.fixed)
        if self.free.any():
            self._identify(loadings, indexes)
        terms = ApcTerms(
            structure.link,
            by_age[0] if structure.static else np.zeros(len(estimable.ages)),
            loadings,
            with_gaps(indexes, estimable.years),
            by_age[int(structure.static)] if structure.slopes else None,
        )
        if structure.cohort is not None and estimable.cohorts is not None:
            scale = float(unit_sums(by_age[-1])) if structure.free_cohort else 1.0
            loading = by_age[-1] / scale if isinstance(structure.cohort, str) else structure.cohort
            terms = replace(
                terms, cohort_loading=loading, cohort_effects=with_gaps(point.effects * scale, estimable.cohorts)
            )
        count = problem.parameter_count(point) + int((estimable.surface.used.any(axis=1) & ~estimable.ages).sum())
        warnings = estimable.warnings + [_UNBOUNDED] * (not solution.converged)
        return ApcEstimate(estimable.levelled(terms), solution.converged, self.iterations, count, warnings)

    def _identify(self, loadings: Floats, indexes: Floats) -> None:
        """Make the free loadings orthogonal to the fixed ones and to each other, largest first, each summing to 1."""
        free = self.free
        shared = np.linalg.lstsq(loadings[:, ~free], loadings[:, free], rcond=None)[0]
        indexes[~free] += shared @ indexes[free]
        basis, triangle = np.linalg.qr(loadings[:, free] - loadings[:, ~free] @ shared)
        u, sizes, v = np.linalg.svd(triangle @ indexes[free], full_matrices=False)
        scales = unit_sums(basis @ u)
        loadings[:, free], indexes[free] = basis @ u / scales, v * (sizes * scales)[:, None]
