"""Two-dimensional P-splines (Currie, Durbán and Eilers, 2004).

    η = Bₓ Θ Bₜᵀ,    minimising loss(η) + (λₓ ‖Δₓ² Θ‖² + λₜ ‖Δₜ² Θ‖²) / 2

Bₓ [age, spline] and Bₜ [year, spline] are cubic B-splines, Θ holds their coefficients, and Δ² takes second differences
along one of its axes. A Newton step solves (I + P) Δθ = score − P θ, for the information I and the penalty P, and the
effective dimension is tr (I + P)⁻¹ I. As an array model (Currie, Durbán and Eilers, 2006), I needs no design matrix,
and the system is banded.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.models.axes import CountedAxis, FitGrid, FitParameters, GroupLayout
from app.core.models.base import ADULT_AGES, About
from app.core.models.cohort.estimable import Estimable, with_gaps
from app.core.models.cohort.losses import Loss, loss_of
from app.core.models.cohort.model import PERIOD_OPTIONS, CohortModel
from app.core.models.cohort.terms import ApcEstimate, ApcTerms
from app.core.projection.paths import Link
from app.core.runner import Runner
from app.core.surface import Surface

Smoothing = Annotated[float, Field(ge=1e-4, le=1e8)]

_MOST_COEFFICIENTS = 1600
_TOLERANCE = 1e-5
_POWERS = (-3.0, 7.0)


def _basis(points: Floats | Ints, spacing: int) -> Floats:
    """Cubic B-splines [point, spline] on even knots at most `spacing` apart."""
    from scipy.interpolate import BSpline

    pieces = max(int(np.ceil(np.ptp(points) / spacing)), 1)
    places = (points - points[0]) * pieces / np.ptp(points)
    return BSpline.design_matrix(places, np.arange(-3.0, pieces + 4), 3, extrapolate=True).toarray()


def _roughness(size: int) -> Floats:
    differences = np.diff(np.eye(size), 2, axis=0)
    return differences.T @ differences


@dataclass(frozen=True)
class _Smooth:
    coefficients: Floats
    loss: float
    dimension: float
    iterations: int
    converged: bool


class _Smoother:
    def __init__(self, loss: Loss, by_age: Floats, by_year: Floats) -> None:
        self.loss, self.by_age, self.by_year = loss, by_age, by_year
        self._shape = ages, years = by_age.shape[1], by_year.shape[1]
        self._products = [(basis[:, :, None] * basis[:, None]).reshape(len(basis), -1) for basis in (by_age, by_year)]
        self._penalties = np.kron(_roughness(ages), np.eye(years)), np.kron(np.eye(ages), _roughness(years))
        self._band = min(3 * years + 4, ages * years)

    def predictor(self, coefficients: Floats) -> Floats:
        return self.by_age @ coefficients.reshape(self._shape) @ self.by_year.T

    def _information(self, weights: Floats) -> Floats:
        ages, years = self._shape
        blocks = (self._products[0].T @ weights @ self._products[1]).reshape(ages, ages, years, years)
        return blocks.transpose(0, 2, 1, 3).reshape(ages * years, -1)

    def _factor(self, matrix: Floats) -> tuple[Floats, bool]:
        from scipy.linalg import cholesky_banded

        bands = np.zeros((self._band, len(matrix)))
        for below in range(self._band):
            bands[below, : len(matrix) - below] = matrix.diagonal(-below)
        return cholesky_banded(bands, lower=True, check_finite=False), True

    def fit(self, smoothing: Sequence[float], start: Floats | None, measure: bool = True) -> _Smooth:
        """Penalised Newton steps. The effective dimension is the costly part, and is found only if `measure`."""
        from scipy.linalg import cho_solve_banded

        penalty, near = smoothing[0] * self._penalties[0] + smoothing[1] * self._penalties[1], self.loss.approximation()
        if start is None:
            right = (self.by_age.T @ (near.weights * near.values) @ self.by_year).ravel()
            start = cho_solve_banded(self._factor(self._information(near.weights) + penalty), right)
        coefficients, iterations, move = start, 0, np.inf
        while move > _TOLERANCE and iterations < 60:
            loss, score, weights = self.loss.at(self.predictor(coefficients))
            information = self._information(weights)
            factor = self._factor(information + penalty)
            step = cho_solve_banded(factor, (self.by_age.T @ score @ self.by_year).ravel() - penalty @ coefficients)
            move, iterations = float(np.abs(self.predictor(step)).max()), iterations + 1
            coefficients = coefficients + step / max(move, 1.0)
        dimension = float(np.trace(cho_solve_banded(factor, information, check_finite=False))) if measure else 0.0
        return _Smooth(coefficients, loss, dimension, iterations, move <= _TOLERANCE)


class PSpline(CohortModel):
    """A smooth surface: cubic B-splines in age and year, with second differences penalised (M4)."""

    about = About(
        title="P-splines",
        family="cohort",
        formula="ln m(x,t) = Σ θ(i,j) Bi(x) Bj(t)",
        source="Currie, Durbán and Eilers (2004); Rossa, Socha and Szymański (2018), 1.5.2",
        needs="Rates alone are fitted by least squares.",
        ages=ADULT_AGES,
        least_ages=4,
        least_years=4,
        forecast_options=PERIOD_OPTIONS,
        seconds=0.6,
    )
    refit_seconds = 0.02

    type: Literal["p_spline"] = "p_spline"
    link: Link = "log"
    age_spacing: int = Field(5, ge=1, le=50)
    """The most years of age between knots."""
    year_spacing: int = Field(5, ge=1, le=100)
    """The most years between knots."""
    age_smoothing: Smoothing | None = None
    """The weight of the penalty along age. By default chosen by BIC."""
    year_smoothing: Smoothing | None = None
    """The weight of the penalty along time. By default chosen by BIC."""

    def estimate(
        self, surfaces: Sequence[Surface], runner: Runner, start: list[ApcTerms] | None = None
    ) -> list[ApcEstimate]:
        estimable, surface = Estimable.of(surfaces[0], 0, 2), surfaces[0]
        if estimable.years.sum() < 4:
            raise InputError(
                f"p_spline needs 4 years with deaths at 2 ages, and has {estimable.years.sum()}.", "/years"
            )
        by_age, by_year = (
            _basis(surface.midpoints, self.age_spacing),
            _basis(surface.years[estimable.years], self.year_spacing),
        )
        if (size := by_age.shape[1] * by_year.shape[1]) > _MOST_COEFFICIENTS:
            raise InputError(
                f"These knots give {size} coefficients, and {_MOST_COEFFICIENTS} are the most. Space them wider.",
                "/model",
            )
        smoother = _Smoother(loss_of(surface, self.link, estimable.ages, estimable.years), by_age, by_year)
        try:
            if start is None:
                smoothing, found = self._best(smoother, surface.has_counts, runner)
            else:
                smoothing = [self.age_smoothing or 1.0, self.year_smoothing or 1.0]
                found = smoother.fit(smoothing, None, measure=False)
        except np.linalg.LinAlgError:
            raise InputError(
                "These data are too sparse for a smooth surface. Fit more ages and years.", "/ages"
            ) from None
        coefficients = found.coefficients.reshape(by_age.shape[1], -1)
        indexes = coefficients @ by_year.T
        history = indexes + _yearly_departures(smoother, found)
        terms = ApcTerms(
            self.link,
            np.zeros(len(by_age)),
            by_age,
            with_gaps(indexes, estimable.years),
            history=with_gaps(history, estimable.years),
        )
        shown = {"coefficients": coefficients, "age_smoothing": smoothing[0], "year_smoothing": smoothing[1]}
        return [ApcEstimate(terms, found.converged, found.iterations, found.dimension, estimable.warnings, shown)]

    def _best(self, smoother: _Smoother, counts: bool, runner: Runner) -> tuple[list[float], _Smooth]:
        """A compass search for the lowest BIC, down to half a power of ten in each weight that is not given."""
        given, cells = (self.age_smoothing, self.year_smoothing), int((smoother.loss.approximation().weights > 0).sum())

        def weights(powers: Sequence[float]) -> list[float]:
            return [10**power if fixed is None else fixed for power, fixed in zip(powers, given, strict=True)]

        def bic(found: _Smooth) -> float:
            misfit = 2 * found.loss if counts else cells * np.log(max(found.loss, 1e-12))
            return float(misfit + np.log(cells) * found.dimension)

        at = (1.0, 2.0) if counts else (-1.0, 0.0)
        best, tried, stride = smoother.fit(weights(at), None), {at}, 2.0
        while stride >= 0.5:
            moves = [(sign * stride, 0.0) for sign in (1, -1) if given[0] is None]
            moves += [(0.0, sign * stride) for sign in (1, -1) if given[1] is None]
            for powers in [(at[0] + move[0], at[1] + move[1]) for move in moves]:
                if powers not in tried and _POWERS[0] <= min(powers) and max(powers) <= _POWERS[1]:
                    tried.add(powers)
                    runner.progress(len(tried) / 30)
                    if bic(found := smoother.fit(weights(powers), best.coefficients)) < bic(best):
                        at, best = powers, found
                        break
            else:
                stride /= 2
        return weights(at), best

    def follows_a_curve(self, surface: Surface) -> bool:
        return True

    def for_refits(self, parameters: FitParameters) -> "PSpline":
        return self.model_copy(update={name: parameters[name] for name in ("age_smoothing", "year_smoothing")})

    def parameters(self, surfaces: Sequence[Surface], estimates: list[ApcEstimate]) -> FitParameters:
        return estimates[0].parameters

    def layout(self, parameters: FitParameters, grid: FitGrid) -> GroupLayout:
        return {"coefficients": (CountedAxis("age_spline"), CountedAxis("year_spline"))}


def _yearly_departures(smoother: _Smoother, found: _Smooth) -> Floats:
    """Each year's level and tilt about the smooth surface, as age coefficients [spline, year].

    Smoothing removes these shocks from the past, and a projection without them would be far too sure.
    """
    _, score, weights = smoother.loss.at(smoother.predictor(found.coefficients))
    lines = np.vander(np.linspace(-1, 1, smoother.by_age.shape[1]), 2)
    shapes = smoother.by_age @ lines
    information = np.einsum("xi,xt,xj->tij", shapes, weights, shapes)
    return lines @ np.linalg.solve(information, (score.T @ shapes)[..., None])[..., 0].T
