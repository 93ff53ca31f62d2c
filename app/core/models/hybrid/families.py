"""What a hybrid does differently for each family of base model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.models.base import Fit, Model
from app.core.models.cohort.model import CohortModel
from app.core.models.cohort.terms import ApcTerms
from app.core.models.diffusion.base import DiffusionModel, DiffusionState, RegimeMethod
from app.core.models.hybrid.chain import RegimeChain
from app.core.models.hybrid.joining import JoinedRegimes, join_cohorts, join_diffusions, joined_weights
from app.core.models.hybrid.switching_diffusion import switching_diffusion
from app.core.models.hybrid.switching_terms import SwitchingTerms
from app.core.models.plausibility import plausibility_warnings
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface


class RegimeFamily(ABC):
    """A base model, as a hybrid uses it."""

    @abstractmethod
    def require_method(self, method: RegimeMethod) -> None:
        """An error if the regimes cannot be estimated in this way."""

    @abstractmethod
    def require_switching(self) -> None:
        """An error if the regimes cannot recur in the future."""

    @abstractmethod
    def weighted(self, surface: Surface) -> Surface:
        """The data that the base would fit, in which switches are sought."""

    @abstractmethod
    def base_in(self, span: tuple[int, int], whole: Surface) -> Model:
        """The base for one regime of the `whole` data."""

    @abstractmethod
    def fit_regime(self, windows: list[Surface], method: RegimeMethod, runner: Runner) -> Fit:
        """The fit of a resolved base to the years of one regime."""

    @abstractmethod
    def join(self, surfaces: list[Surface], parts: list[Fit]) -> JoinedRegimes: ...

    @abstractmethod
    def cell_weights(self, fit: Fit, population: int) -> Floats:
        """As `Model.cell_weights`, of the joined fit."""

    @abstractmethod
    def switching(
        self, parts: list[Fit], options: ForecastOptions, population: int, chain: RegimeChain, runner: Runner
    ) -> Forecaster:
        """The future in which the fitted regimes recur, in the order that `chain` draws."""


@dataclass(frozen=True)
class CohortRegimes(RegimeFamily):
    base: CohortModel

    def require_method(self, method: RegimeMethod) -> None:
        if method != "paths":
            raise InputError(f"{self.base.type} is no diffusion, so it has no moment equations.", "/model/estimator")

    def require_switching(self) -> None:
        if self.base.about.populations[0] > 1:
            raise InputError(f"{self.base.type} would lose its coherence if regimes switched again.", "/regimes")

    def weighted(self, surface: Surface) -> Surface:
        return self.base.weighted(surface)[0]

    def base_in(self, span: tuple[int, int], whole: Surface) -> Model:
        """Without the weights that belong to other regimes, of which it would warn."""

        def elsewhere(first: int, last: int) -> bool:
            return (last < span[0] or first > span[1]) and last >= whole.years[0] and first <= whole.years[-1]

        years = [year for year in self.base.exclude_years or () if not elsewhere(year, year)]
        weights = [block for block in self.base.weights if not (block.years and elsewhere(*block.years))]
        return self.base.model_copy(update={"exclude_years": years, "weights": weights})

    def fit_regime(self, windows: list[Surface], method: RegimeMethod, runner: Runner) -> Fit:
        return self.base.fit(windows, runner)

    def join(self, surfaces: list[Surface], parts: list[Fit]) -> JoinedRegimes:
        return join_cohorts(surfaces, parts)

    def cell_weights(self, fit: Fit, population: int) -> Floats:
        return joined_weights(fit.parts, population)

    def switching(
        self, parts: list[Fit], options: ForecastOptions, population: int, chain: RegimeChain, runner: Runner
    ) -> Forecaster:
        *earlier, last = (self.base.term_dynamics(part, options, 0, [[ApcTerms.of(part)]]) for part in parts)
        surface, terms = parts[-1].surfaces[0], [each.terms[0] for each in earlier]
        forecaster = SwitchingTerms(surface, last, self.base.year_weights(surface), options, terms, chain)
        forecaster.warnings += plausibility_warnings(forecaster, *forecaster.jump_off())
        return forecaster


@dataclass(frozen=True)
class DiffusionRegimes(RegimeFamily):
    base: DiffusionModel

    def require_method(self, method: RegimeMethod) -> None:
        if method != "paths" and self.base.estimator != "likelihood":
            detail = "The moment equations take the place of the base's `estimator`: leave that out."
            raise InputError(detail, "/model/base/estimator")
        if method == "stationary_moments" and (reason := self.base.why_not_stationary()):
            raise InputError(f"This {self.base.type} has no stationary moments: {reason}.", "/model/estimator")

    def require_switching(self) -> None:
        """Any diffusion's regimes can recur."""

    def weighted(self, surface: Surface) -> Surface:
        return surface

    def base_in(self, span: tuple[int, int], whole: Surface) -> Model:
        return self.base

    def fit_regime(self, windows: list[Surface], method: RegimeMethod, runner: Runner) -> Fit:
        return self.base.fit_regime(windows, method, runner)

    def join(self, surfaces: list[Surface], parts: list[Fit]) -> JoinedRegimes:
        return join_diffusions(surfaces, parts)

    def cell_weights(self, fit: Fit, population: int) -> Floats:
        return fit.surfaces[population].weights

    def switching(
        self, parts: list[Fit], options: ForecastOptions, population: int, chain: RegimeChain, runner: Runner
    ) -> Forecaster:
        last = self.base.forecaster(parts[-1], options, population, runner)
        return switching_diffusion(last, [DiffusionState.of(part).start for part in parts], chain)


_FAMILIES: dict[str, Callable[[Any], RegimeFamily]] = {"cohort": CohortRegimes, "diffusion": DiffusionRegimes}


def family_of(base: Model) -> RegimeFamily:
    return _FAMILIES[base.about.family](base)
