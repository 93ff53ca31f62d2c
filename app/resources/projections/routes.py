"""Routes of projections."""

from app.http.collection import router_for
from app.http.computed import add_computed
from app.resources.fits.service import FIT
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

RESOURCE = Resource(router, PROJECTING, {PROJECTION.example_id: computed_example(PROJECTING, _FIFTY_YEARS)})
