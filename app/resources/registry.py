"""Every resource, in the order of the console. An example may rest on those before it."""

import logging
from dataclasses import replace
from importlib import import_module

from sqlalchemy import Engine, exc, select

from app.core.errors import InputError
from app.db.store import EXAMPLES, Store
from app.db.tables import resources
from app.problems import NotFound
from app.resources.charts.routes import chart_routes
from app.resources.exports.routes import export_routes
from app.resources.resource import Resource

_FOLDERS = (
    "datasets",
    "tables",
    "curves",
    "catalogue",
    "fits",
    "projections",
    "life_tables",
    "bases",
    "scenarios",
    "aliases",
    "quotes",
    "reserves",
    "calibrations",
    "portfolios",
    "valuations",
    "movements",
    "profit_tests",
    "diagnostics",
    "backtests",
    "experience",
    "regressions",
    "records",
    "studies",
)


def _resources_in(*folders: str) -> list[Resource]:
    return [import_module(f"app.resources.{folder}.routes").RESOURCE for folder in folders]


_OWN = _resources_in(*_FOLDERS)
PRESENTATIONS = {
    shown.kind.name: replace(shown, request=each.computation.request if each.computation else shown.request)
    for each in _OWN
    if (shown := each.presentation)
}
RESOURCES = [
    *_OWN,
    *_resources_in("search"),
    Resource(export_routes(PRESENTATIONS)),
    Resource(chart_routes(PRESENTATIONS)),
    *_resources_in("audit", "jobs", "health"),
]
COMPUTATIONS = {each.computation.kind.name: each.computation for each in RESOURCES if each.computation}


def complete_database(engine: Engine) -> None:
    """Store the examples that the database lacks."""
    with engine.connect() as connection:
        present = set(connection.scalars(select(resources.c.id).where(resources.c.workspace == EXAMPLES)))
    for resource in RESOURCES:
        for example_id, make in resource.examples.items():
            if example_id not in present:
                store = Store(engine, EXAMPLES)
                try:
                    record = make(store, example_id)
                    with engine.begin() as connection:
                        store.insert(connection, record)
                except exc.IntegrityError:
                    continue  # Another process stored it first.
                except (InputError, NotFound) as refusal:
                    # Stored examples never change, so one may not suit a new one. That is no reason not to start.
                    logging.getLogger(__name__).info("%s is left out: %s", example_id, refusal)
