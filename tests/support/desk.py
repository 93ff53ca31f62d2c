"""The service's requests without its server or workers, for tests of numbers that must be quick."""

import json
from importlib import import_module

import pytest

from app.core.errors import InputError
from app.core.runner import Runner
from app.db import schema
from app.db.engine import connect
from app.db.store import Store
from app.db.tables import new_id
from app.http.uploads import Upload
from app.resources.quotes.service import quote
from app.resources.registry import COMPUTATIONS
from app.resources.reserves.case import check
from app.resources.reserves.reading import SurfacePoint, read_point
from app.resources.reserves.schemas import ReserveRequest
from app.resources.reserves.service import headline, load_surface
from app.resources.valuations.service import VALUATION
from app.settings import Settings

_COMPUTED = {each.kind.path: each for each in COMPUTATIONS.values()}


class Desk:
    """It takes the bodies that the routes take, and plans, runs and stores them as a job does."""

    def __init__(self, folder, workspace="desk"):
        self.workspace = workspace
        self.engine, self._made = connect(Settings(data_dir=folder, database_url=None)), {}
        schema.upgrade(self.engine)

    @property
    def store(self):
        return Store(self.engine, self.workspace)

    def create(self, resource, body):
        store = self.store
        if resource == "quotes":
            return json.loads(json.dumps(quote(store, ReserveRequest.model_validate(body)), default=dict))
        if computation := _COMPUTED.get(resource):
            plan = computation.plan(store, computation.request.model_validate(body))
            assert (0 <= plan.seconds < 60, 0 < plan.megabytes < 2000) == (True, True), "a small job is judged large"
            request = computation.request.model_validate_json(plan.request.model_dump_json())
            record = computation.compute(store, request, Runner(), new_id())
        else:
            routes = vars(import_module(f"app.resources.{resource}.routes"))
            upload = next(each for each in routes.values() if isinstance(each, Upload))
            record = upload.record(new_id(), None, upload.on(store).from_json(upload.json.model_validate(body)))
        with self.engine.begin() as connection:
            store.insert(connection, record)
        return json.loads(record.document) | {"notes": record.notes}

    def id_of(self, resource, body):
        """Of a resource that is made once."""
        if (key := resource + json.dumps(body)) not in self._made:
            self._made[key] = self.create(resource, body)["id"]
        return self._made[key]

    def headline(self, body):
        """A reserve's value and error, by any method however heavy, without its details."""
        case = check(self.store, ReserveRequest.model_validate(body))
        return headline(case, Runner()) | {"warnings": case.warnings}

    def refused(self, resource, body):
        with pytest.raises(InputError) as refusal:
            self.create(resource, body)
        return refusal.value

    def valued(self, policies, **request):
        """The valuation, with each policy's `legs` as [policy, (benefits, expenses, premiums, commission)]."""
        valuation = self.create(
            "valuations", {"portfolio_id": self.id_of("portfolios", {"policies": policies})} | request
        )
        return valuation | {"legs": self.store.arrays(VALUATION, valuation["id"])["legs"]}

    def read(self, reserve, **point):
        """A reserve's surface at one point."""
        return json.loads(read_point(load_surface(self.store, reserve["id"]), SurfacePoint(**point)))
