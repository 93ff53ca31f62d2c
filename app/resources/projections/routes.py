"""Routes of projections."""

from app.http.collection import router_for
from app.http.computed import add_computed
from app.resources.fits.service import FIT
from app.resources.presentation import Presentation
from app.resources.projections import downloads
from app.resources.projections.charts import CHARTS
from app.resources.projections.figures import figures
from app.resources.projections.frames import frames
from app.resources.projections.service import PROJECTING, PROJECTION
from app.resources.resource import Resource, computed_example

_FIFTY_YEARS = {
    "name": "US women to 2069",
    "fit_id": FIT.example_id,
    "horizon": 50,
    "paths": 10_000,
    "seed": 1,
}

router = router_for(PROJECTION)
add_computed(router, PROJECTING, {"Fifty years of the example fit": _FIFTY_YEARS})

_SHOWN = Presentation(
    PROJECTION,
    figures,
    frames=frames,
    table_titles={
        "closed_ages": "Rates above the fitted ages",
        "cohort_expectancy": "Cohort life expectancy",
        "period_expectancy": "Period life expectancy",
    },
    charts=CHARTS,
    warnings_are_narrowed=True,
    downloads=downloads.router,
)
RESOURCE = Resource(
    router, PROJECTING, {PROJECTION.example_id: computed_example(PROJECTING, _FIFTY_YEARS)}, presentation=_SHOWN
)
