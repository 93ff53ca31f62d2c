"""The FastAPI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from sqlalchemy import Engine
from starlette.types import ASGIApp

from app import __version__
from app.dashboard import add_dashboard
from app.dashboard.console import add_console
from app.http.collection import STORED_KINDS
from app.http.context import Service
from app.http.errors import answer_with_problems
from app.http.gateway import Gateway
from app.http.openapi import complete_openapi
from app.http.side_processes.pool import Pool
from app.http.side_processes.relay import Relay
from app.jobs.sweeper import Sweeper
from app.resources.registry import RESOURCES
from app.settings import Settings

_DESCRIPTION = """Mortality data in, forecasts and reserves out: **dataset → fit → projection → reserve**.

Every example here runs as it stands, on United States death rates from the
[Human Mortality Database](https://www.mortality.org) (CC BY 4.0). A request that computes answers with a job,
or with the finished resource if you pass `wait`."""
_SHORTCUTS = {route: shortcut for resource in RESOURCES for route, shortcut in resource.shortcuts.items()}


def create_routes(service: Service, lifespan: Any = None) -> FastAPI:
    """All that a side process serves. The API's own has the gateway before it."""
    app = FastAPIOffline(
        title="Mortalis",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        # The gateway keeps the logs and metrics, and looking for others would slow every request.
        telemetry={"tracing": False, "metrics": False, "logs": False},
        redoc_url=None,
        openapi_tags=[{"name": tag} for tag in dict.fromkeys(tag for each in RESOURCES for tag in each.router.tags)],
    )
    # `include_router` would build every route.
    app.router.routes += [route for resource in RESOURCES for route in resource.router.routes]
    add_console(app)
    add_dashboard(app)
    answer_with_problems(app, [*(kind.path for kind in STORED_KINDS), "aliases", "audit", "jobs", "models"])
    complete_openapi(app)
    app.state.service = service
    return app


def create_app(settings: Settings, engine: Engine, side_processes: Pool) -> ASGIApp:
    service = Service(settings, engine)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        sweeper = Sweeper(engine, settings, service.publisher)
        sweeper.start()
        yield
        side_processes.close()
        sweeper.stop()
        service.publisher.close()

    relay = Relay(settings, service.access, side_processes)
    app = Gateway(create_routes(service, lifespan), settings, service.access, relay, _SHORTCUTS)
    if not settings.origins:
        return app
    shown = ["Location", "ETag", "Retry-After", "X-Request-ID", "Content-Disposition"]
    return CORSMiddleware(app, settings.origins, allow_methods=["*"], allow_headers=["*"], expose_headers=shown)
