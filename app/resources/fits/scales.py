"""The improvement scale of a stored fit, under a request's forecast options."""

from app.core.arrays import Floats
from app.core.models.whole_scale import WholeScale, whole_scale
from app.core.projection.forecaster import ForecastOptions
from app.core.runner import Runner
from app.db.cache import Derived
from app.db.store import Store
from app.resources.fits.service import FIT, load_fit

# A report needs one scale for its figures, its tables and its chart.
_SCALES = Derived[WholeScale](megabytes=16)


def scale_of_fit(
    store: Store, fit_id: str, population: str | None, options: ForecastOptions, known: Floats | None = None
) -> WholeScale:
    """`known` holds the log rates of a stored projection's central path."""
    made, path = store.brief(FIT, fit_id)["created_at"], None if known is None else hash(known.tobytes())
    key = fit_id, made, population, options.model_dump_json(), path
    if (scale := _SCALES.get(key)) is None:
        stored = load_fit(store, fit_id, population)
        forecaster = stored.forecaster(options.without_bootstrap(), Runner())
        _SCALES.put(key, scale := whole_scale(stored.improvement, forecaster, options, known))
    return scale
