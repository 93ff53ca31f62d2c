"""A stored fit as a source of future rates, for mortality itself or for its improvement."""

from typing import Annotated, Self

from pydantic import Field

from app.core.options import Name, ResourceId
from app.core.projection.doubts import Doubt, require_sound
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.reserving.mortality.projection import Projection
from app.core.runner import Runner
from app.db.cache import Derived
from app.db.store import Store
from app.resources.fits.service import FIT, NOT_CONVERGED, StoredFit, load_fit

# Making a forecaster, with its checks, costs far more than a quote.
_PROJECTIONS = Derived[Projection](megabytes=64)


class FitChoice(ForecastOptions):
    fit_id: ResourceId
    population: Name | None = None
    """For a fit of several populations."""
    accept: Annotated[list[Doubt], Field(max_length=2)] | None = None
    """Price with a fit although it did not converge, or although its path is implausible."""

    def stored(self, store: Store, pointer: str = "") -> StoredFit:
        return load_fit(store, self.fit_id, self.population, pointer)

    def first_year(self, store: Store) -> int:
        """The first after the fitted ones."""
        return int(self.stored(store).surface.years[-1]) + 1

    def with_fit_defaults(self, store: Store) -> Self:
        stored = self.stored(store)
        return stored.resolved(self).model_copy(update={"population": stored.surface.name})

    @property
    def forecast_options(self) -> ForecastOptions:
        return ForecastOptions.model_construct(**{name: getattr(self, name) for name in ForecastOptions.model_fields})

    def projection(self, store: Store, within: str = "") -> Projection:
        """Its defaults are filled in. Lives on one fit, with the same options, follow the same paths.

        `within` is where this choice stands in its mortality, for the refusals that come once it is built.
        """
        options, accepted = self.forecast_options, frozenset(self.accept or ())
        scenario = self.fit_id + options.model_dump_json()
        key = scenario, self.population, accepted, within, store.brief(FIT, self.fit_id, "/fit_id")["created_at"]
        if (projection := _PROJECTIONS.get(key)) is not None:
            return projection
        stored = self.stored(store)
        require_sound([] if stored.fit.converged else [NOT_CONVERGED], accepted, "/accept")
        seconds = stored.model.forecast_seconds(options)

        def make(runner: Runner) -> Forecaster:
            forecaster = stored.forecaster(options, runner)
            require_sound(forecaster.warnings, accepted, f"{within}/accept" if seconds else "/accept")
            return forecaster

        projection = Projection(
            stored.surface,
            stored.fit.fitted_rates[stored.population],
            scenario,
            make,
            seconds,
            self.jump_off == "observed",
            stored.model.about.fuzzy,
            refusal=None if "implausible" in accepted else f"{within}/accept",
            tilt=stored.law(options).tilt,
        )
        # One that is quick to make is judged with the request, and a slow one by the job.
        if not seconds:
            projection.prepare(Runner())
        # A bootstrap shares its refits out through a job's runner, so each job must make its own.
        if options.bootstrap is None:
            _PROJECTIONS.put(key, projection)
        return projection
