"""A hybrid: one base model, fitted afresh in each regime."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.models import cohort, diffusion
from app.core.models.base import About, AnyOptions, Fit, Model
from app.core.models.cohort.model import COHORT_OPTIONS, CohortModel
from app.core.models.cohort.plausibility import doubts
from app.core.models.cohort.terms import Terms
from app.core.models.diffusion.base import Diffusion, RegimeMethod
from app.core.models.diffusion.forecaster import Start
from app.core.models.hybrid.chain import RegimeChain
from app.core.models.hybrid.joining import join_cohorts, join_diffusions
from app.core.models.hybrid.switching_diffusion import SwitchingDiffusion
from app.core.models.hybrid.switching_terms import SwitchingTerms
from app.core.models.regimes import Switching, in_regime, spans
from app.core.models.registry import union_of
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface

if TYPE_CHECKING:
    AnyBase = CohortModel | Diffusion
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


class Hybrid(Model, Switching):
    """Any cohort or diffusion model, with its own parameters in each regime and no jump at a switch."""

    about = About(
        title="Hybrid model with switches",
        family="hybrid",
        formula="the base model, with parameters θ(l) from switch τ(l) to switch τ(l + 1)",
        source="Rossa, Socha and Szymański (2018), 2 and 3",
        needs="What the base model needs, in every regime. Its jump-off and forecast options apply.",
        populations=(1, max(model.about.populations[1] for model in (*cohort.MODELS, *diffusion.MODELS))),
        forecast_options=(*COHORT_OPTIONS, "regimes"),
        seconds=1.0,
        example={"base": {"type": "lee_carter"}},
    )

    type: Literal["hybrid"] = "hybrid"
    base: AnyBase
    estimator: RegimeMethod = "paths"
    """The base model's own estimator; or, for a diffusion, its moment equations, iterated or stationary."""

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        with _under_base():
            base = self.base.resolve(surfaces)
        if self.estimator != "paths":
            if not isinstance(base, Diffusion):
                raise InputError(f"{base.type} is no diffusion, so it has no moment equations.", "/model/estimator")
            if base.estimator != "likelihood":
                detail = "The moment equations take the place of the base's `estimator`: leave that out."
                raise InputError(detail, "/model/base/estimator")
            if self.estimator == "stationary_moments" and (reason := base.why_not_stationary()):
                raise InputError(f"This {base.type} has no stationary moments: {reason}.", "/model/estimator")
        resolved = self.model_copy(update={"base": base}).with_regimes(surfaces[0], base.about.least_years)
        for span in [] if self.switches == "detect" else spans(surfaces[0], self.switches):
            with in_regime(span), _under_base():
                resolved._base_in(span, surfaces[0]).resolve([each.select(years=list(span)) for each in surfaces])
        return resolved

    def _base_in(self, span: tuple[int, int], whole: Surface) -> CohortModel | Diffusion:
        """The base without the weights that belong to other regimes, of which it would warn."""
        if not isinstance(self.base, CohortModel):
            return self.base

        def elsewhere(first: int, last: int) -> bool:
            return (last < span[0] or first > span[1]) and last >= whole.years[0] and first <= whole.years[-1]

        years = [year for year in self.base.exclude_years if not elsewhere(year, year)]
        weights = [block for block in self.base.weights if not (block.years and elsewhere(*block.years))]
        return self.base.model_copy(update={"exclude_years": years, "weights": weights})

    def fit(self, surfaces: Sequence[Surface], runner: Runner) -> Fit:
        tested = self.base.weighted(surfaces[0])[0] if isinstance(self.base, CohortModel) else surfaces[0]
        with runner.part(0.0, 0.1):
            switches, shown, warnings = self.find_switches(tested, runner)
        regimes, parts = spans(surfaces[0], switches), []
        for number, span in enumerate(regimes):
            base, windows = self._base_in(span, surfaces[0]), [each.select(years=list(span)) for each in surfaces]
            share = 0.9 / len(regimes)
            with runner.part(0.1 + number * share, 0.1 + (number + 1) * share), in_regime(span), _under_base():
                base = base.resolve(windows)
                if isinstance(base, Diffusion):
                    parts.append(base.fit_regime(windows, self.estimator, runner))
                else:
                    parts.append(base.fit(windows, runner))
        join = join_diffusions if isinstance(self.base, Diffusion) else join_cohorts
        fit, by_regime = join(list(surfaces), parts)
        shown["switch_rate"] = RegimeChain(regimes).rate
        shown["regimes"] = [
            {"years": list(span), "converged": part.converged, "parameters": parameters}
            for span, part, parameters in zip(regimes, parts, by_regime, strict=True)
        ]
        count = fit.parameter_count + len(switches) * (self.switches == "detect")
        return replace(fit, parameters=shown, parameter_count=count, warnings=warnings + fit.warnings)

    def resolve_forecast(self, options: AnyOptions) -> AnyOptions:
        if options.regimes == "switch":
            if isinstance(self.base, CohortModel) and self.base.about.populations[0] > 1:
                raise InputError(f"{self.base.type} would lose its coherence if regimes switched again.", "/regimes")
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
        chain = RegimeChain(spans(fit.surfaces[0], fit.parameters["switches"]))
        if options.regimes == "switch" and chain.rate:
            return self._switching(fit, options, population, chain, runner)
        forecaster = self.base.forecaster(fit.parts[-1], options, population, runner)
        first, last = chain.spans[-1]
        if options.regimes == "switch":
            forecaster.warnings.append("The fit has one regime, so its rate of switching is 0 and no path switches.")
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

    def _switching(
        self, fit: Fit, options: ForecastOptions, population: int, chain: RegimeChain, runner: Runner
    ) -> Forecaster:
        base, last = self.base, fit.parts[-1]
        if isinstance(base, Diffusion):
            starts = [Start.from_tree(part.state["start"]) for part in fit.parts]
            return SwitchingDiffusion(base.forecaster(last, options, population, runner), starts, chain)
        *earlier, outlook = (base.outlook(part, options, 0, [[Terms.of(part)]]) for part in fit.parts)
        surface, terms = last.surfaces[0], [each.terms[0] for each in earlier]
        forecaster = SwitchingTerms(surface, outlook, base.year_weights(surface), options, terms, chain)
        forecaster.warnings += doubts(forecaster, *forecaster.jump_off())
        return forecaster
