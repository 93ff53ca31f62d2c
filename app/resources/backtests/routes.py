"""Routes of backtests."""

from typing import Annotated

from fastapi import Query

from app.http.collection import id_of, router_for
from app.http.computed import add_computed
from app.http.context import CallerStore
from app.http.side_processes import HEAVY
from app.resources.backtests.assumptions import assumptions
from app.resources.backtests.charts import CHARTS
from app.resources.backtests.figures import figures
from app.resources.backtests.frames import frames
from app.resources.backtests.schemas import MOST_MODELS, BacktestForecast
from app.resources.backtests.service import BACKTEST, BACKTESTING, forecast_view
from app.resources.backtests.stored import StoredBacktest
from app.resources.datasets.routes import Population
from app.resources.datasets.service import DATASET
from app.resources.presentation import Presentation
from app.resources.resource import Resource, computed_example

_US_WOMEN = {
    "name": "Models compared, US women",
    "dataset_id": DATASET.example_id,
    "population": "female",
    "ages": [60, 89],
    "years": [1960, 2019],
    "models": [{"type": "auto"}, {"type": "lee_carter"}, {"type": "cbd"}, {"type": "apc"}],
    "origin": {"type": "rolling", "years": [1999, 2009], "step": 5},
    "horizon": 10,
    "paths": 200,
}

router = router_for(BACKTEST)
add_computed(router, BACKTESTING, {"Models compared on US women, from three origins": _US_WOMEN}, body_megabytes=32)


@router.get("/{id}/forecast", dependencies=[HEAVY])
def read_backtest_forecast(
    store: CallerStore,
    id: Annotated[str, id_of(BACKTEST)],
    index: Annotated[
        int | None, Query(ge=0, lt=MOST_MODELS, description="A row's `index`. By default the best.")
    ] = None,
    origin: Annotated[int | None, Query(ge=0, le=9999, description="By default the first.")] = None,
    population: Population = None,
) -> BacktestForecast:
    """One model's central rates and intervals from one origin, beside the observed rates."""
    return forecast_view(StoredBacktest.from_tree(store.arrays(BACKTEST, id)), index, origin, population)


_SHOWN = Presentation(BACKTEST, figures, frames=frames, charts=CHARTS, assumptions=assumptions)
RESOURCE = Resource(
    router, BACKTESTING, {BACKTEST.example_id: computed_example(BACKTESTING, _US_WOMEN)}, presentation=_SHOWN
)
