"""Routes of fits."""

from typing import Annotated

from fastapi import Query

from app.core.diagnostics.residuals import ResidualKind
from app.http.collection import id_of, router_for
from app.http.computed import add_computed
from app.http.context import CallerStore
from app.http.side_processes import HEAVY
from app.resources.datasets.routes import Population
from app.resources.datasets.service import DATASET
from app.resources.fits.assumptions import assumptions
from app.resources.fits.charts import CHARTS
from app.resources.fits.figures import figures
from app.resources.fits.frames import frames
from app.resources.fits.residuals import Residuals, residuals_view
from app.resources.fits.schemas import FittedRates
from app.resources.fits.service import FIT, FITTING, load_fit
from app.resources.presentation import Presentation
from app.resources.resource import Resource, computed_example

_US_WOMEN = {
    "name": "Lee-Carter, US women",
    "dataset_id": DATASET.example_id,
    "population": "female",
    "ages": [0, 100],
    "years": [1960, 2019],
    "model": {"type": "lee_carter"},
}
_US_MEN = _US_WOMEN | {"name": "Lee-Carter, US men", "population": "male"}

router = router_for(FIT)
add_computed(router, FITTING, {"Lee-Carter on US women": _US_WOMEN}, body_megabytes=4)


@router.get("/{id}/rates", dependencies=[HEAVY])
def read_fitted_rates(store: CallerStore, id: Annotated[str, id_of(FIT)], population: Population = None) -> FittedRates:
    """The fitted central rates beside the observed ones."""
    stored = load_fit(store, id, population)
    return FittedRates(
        population=stored.surface.name,
        ages=stored.surface.ages.tolist(),
        years=stored.surface.years.tolist(),
        fitted=stored.fit.fitted_rates[stored.population].tolist(),
        observed=stored.surface.rates.tolist(),
    )


@router.get("/{id}/residuals", dependencies=[HEAVY])
def read_residuals(
    store: CallerStore,
    id: Annotated[str, id_of(FIT)],
    population: Population = None,
    type: Annotated[ResidualKind | None, Query(description="By default deviance, or log for rates alone.")] = None,
) -> Residuals:
    """The residuals of each cell, and their summaries by age, year and cohort."""
    return residuals_view(load_fit(store, id, population), type)


_SHOWN = Presentation(FIT, figures, frames=frames, charts=CHARTS, assumptions=assumptions, warnings_are_narrowed=True)
RESOURCE = Resource(
    router,
    FITTING,
    {
        FIT.example_id: computed_example(FITTING, _US_WOMEN),
        f"{FIT.example_id}-male": computed_example(FITTING, _US_MEN),
    },
    presentation=_SHOWN,
)
