"""A hybrid: one base model, fitted afresh in each regime (Rossa, Socha and Szymański (2018), 2 and 3)."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self, TypedDict

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.models import cohort, diffusion
from app.core.models.axes import BOUND, POSITION, FitGrid, FitParameters, GroupLayout, ParameterLayout
from app.core.models.base import About, AnyOptions, Fit, Model
from app.core.models.cohort.model import COHORT_OPTIONS, CohortModel
from app.core.models.diffusion.base import DiffusionModel, RegimeMethod
from app.core.models.hybrid.chain import RegimeChain
from app.core.models.hybrid.families import family_of
from app.core.models.regimes import Switching, SwitchParameters, in_regime, spans
from app.core.models.registry import union_of
from app.core.notices import Note
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface

if TYPE_CHECKING:
    AnyBase = CohortModel | DiffusionModel
else:
    AnyBase = union_of([*cohort.MODELS, *diffusion.MODELS])

# These shape the last regime's future alone, so they have no meaning once others return.
_ONE_REGIME_OPTIONS = ("bootstrap", "period_dynamics", "lookback", "long_term_improvement")
_SHORT_REGIME = 20


@contextmanager
def _under_base() -> Iterator[None]:
    """The base model points at /model, and here it lies one level down."""
    try:
        yield
    except InputError as error:
        if error.pointer and error.pointer.startswith("/model"):
            error.pointer = error.pointer.replace("/model", "/model/base", 1)
        raise


class RegimeParameters(TypedDict):
    """`years` are the first and the last, and `parameters` are those of the base model."""

    years: list[int]
    converged: bool
    parameters: FitParameters


class HybridParameters(SwitchParameters):
    switch_rate: float
    regimes: list[RegimeParameters]


class Hybrid(Model, Switching):
    """Any cohort or diffusion model, with its own parameters in each regime and no jump at a switch."""

    about = About(
        title="Hybrid model with switches",
        family="hybrid",
        formula="the base model, with parameters θ(l) from switch τ(l) to switch τ(l + 1)",
        source="Rossa, Socha and Szymański (2018), 2 and 3",
        needs="What the base model needs, in every regime. Its jump-off and forecast options apply.",
        populations=(1, max(model.about.populations[1] for model in (*cohort.MODELS, *diffusion.MODELS))),
        forecast_options=(*COHORT_OPTIONS, "volatility_trend", "regimes"),
        seconds=1.0,
        example={"base": {"type": "lee_carter"}},
    )

    type: Literal["hybrid"] = "hybrid"
    base: AnyBase
    estimator: RegimeMethod = "paths"
    """The base model's own estimator; or, for a diffusion, its moment equations, iterated or stationary."""

    def made_for(self) -> tuple[int, int]:
        return self.base.made_for()

    def first_year(self, last_year: int) -> int:
        """Stated switches may lie anywhere in the data, and it is the last regime that is projected."""
        return super().first_year(last_year) if self.switches == "detect" or not self.switches else 0

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        with _under_base():
            base = self.base.resolve(surfaces)
        family_of(base).require_method(self.estimator)
        resolved = self.model_copy(update={"base": base}).with_regimes(surfaces[0], base.about.least_years)
        for span in [] if self.switches == "detect" else spans(surfaces[0], self.switches):
            with in_regime(span), _under_base():
                family_of(base).base_in(span, surfaces[0]).resolve([each.select(years=list(span)) for each in surfaces])
        return resolved

    def fit(self, surfaces: Sequence[Surface], runner: Runner) -> Fit:
        family = family_of(self.base)
        with runner.part(0.0, 0.1):
            found = self.find_switches(family.weighted(surfaces[0]), runner)
        regimes, parts = spans(surfaces[0], found.years), []
        for number, span in enumerate(regimes):
            windows, share = [each.select(years=list(span)) for each in surfaces], 0.9 / len(regimes)
            with runner.part(0.1 + number * share, 0.1 + (number + 1) * share), in_regime(span), _under_base():
                base = family.base_in(span, surfaces[0]).resolve(windows)
                parts.append(family_of(base).fit_regime(windows, self.estimator, runner))
        joined = family.join(list(surfaces), parts)
        by_regime = [
            RegimeParameters(years=list(span), converged=part.converged, parameters=parameters)
            for span, part, parameters in zip(regimes, parts, joined.parameters, strict=True)
        ]
        shown: HybridParameters = {**found.shown(), "switch_rate": RegimeChain(regimes).rate, "regimes": by_regime}
        fit = joined.fit
        count = fit.parameter_count + len(found.years) * (self.switches == "detect")
        return replace(fit, parameters=shown, parameter_count=count, warnings=found.warnings + fit.warnings)

    def layout(self, parameters: FitParameters, grid: FitGrid) -> GroupLayout:
        """Each regime's parameters are those of the base, over that regime's own years and cohorts."""
        tilt: GroupLayout = {"tilt": (grid.age,) if len(grid.population.labels) == 1 else (grid.population, grid.age)}
        regimes: list[ParameterLayout] = [
            {
                "years": (BOUND,),
                "parameters": self.base.layout(regime["parameters"], grid.in_years(*regime["years"])) | tilt,
            }
            for regime in parameters["regimes"]
        ]
        return {"switches": (POSITION,), "regimes": regimes}

    def cell_weights(self, fit: Fit, population: int) -> Floats:
        return family_of(self.base).cell_weights(fit, population)

    def is_binomial(self, fit: Fit) -> bool:
        return self.base.is_binomial(fit.parts[0])

    def resolve_forecast(self, options: AnyOptions) -> AnyOptions:
        if options.regimes == "switch":
            family_of(self.base).require_switching()
            for name in _ONE_REGIME_OPTIONS:
                if getattr(options, name) is not None:
                    raise InputError(f'`{name}` goes with `"regimes": "continue"` alone.', f"/{name}")
        resolved = self.base.resolve_forecast(options.model_copy(update={"regimes": "continue"}))
        return resolved.model_copy(update={"regimes": options.regimes})

    def forecast_seconds(self, options: ForecastOptions) -> float:
        return self.base.forecast_seconds(options)

    def central(self, fit: Fit, options: ForecastOptions, population: int, horizon: int, runner: Runner) -> Floats:
        if options.regimes == "switch":
            return super().central(fit, options, population, horizon, runner)
        return self.base.central(fit.parts[-1], options, population, horizon, runner)

    def forecaster(self, fit: Fit, options: ForecastOptions, population: int, runner: Runner) -> Forecaster:
        chain = RegimeChain([(int(part.surfaces[0].years[0]), int(part.surfaces[0].years[-1])) for part in fit.parts])
        if options.regimes == "switch" and chain.rate:
            return family_of(self.base).switching(fit.parts, options, population, chain, runner)
        forecaster = self.base.forecaster(fit.parts[-1], options, population, runner)
        first, last = chain.spans[-1]
        if options.regimes == "switch":
            forecaster.warnings.append(
                Note("The fit has one regime, so its rate of switching is 0 and no path switches.")
            )
        elif chain.rate:
            remedies = ['`"regimes": "switch"` allows for more switches']
            if last - first < _SHORT_REGIME and "parameter_uncertainty" in self.base.about.forecast_options:
                remedies += ["`parameter_uncertainty` for the error in so short a trend"] * (
                    not options.parameter_uncertainty
                )
            forecaster.warnings.append(
                f"Trend and risk rest on {first} to {last} alone, and that regime is taken to last for ever. "
                f"{', and '.join(remedies)}."
            )
        return forecaster
