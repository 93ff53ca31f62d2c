"""Switching an alias, and telling its history."""

import asyncio
import json

from starlette.concurrency import run_in_threadpool

from app.db import aliases, audit
from app.db.store import Store
from app.db.tables import audit as log
from app.resources.aliases.schemas import Alias, AliasBrief, LivePeriod

_PAUSE_SECONDS = 0.05


def brief_of(name: str, basis_id: str) -> AliasBrief:
    return AliasBrief(name=name, url=f"/v1/aliases/{name}", basis_id=basis_id)


def with_history(store: Store, name: str) -> Alias:
    switches = audit.entries(store.workspace, kind="alias", target_id=name).order_by(log.c.created_at.desc())
    basis_id, history, until = aliases.find(store, name).basis_id, [], None
    with store.engine.connect() as connection:
        for row in connection.execute(switches):
            if live := json.loads(row.details)["basis_id"]:
                who = {"key_id": row.key_id, "key_name": row.key_name}
                history.append(LivePeriod(basis_id=live, live_from=row.created_at, live_until=until, **who))
            until = row.created_at
    return Alias(**dict(brief_of(name, basis_id)), history=history)


async def switch(store: Store, name: str, basis_id: str | None) -> None:
    """None retires it. When this returns, no server begins a quote on the basis that it named before."""
    while True:
        if (noticed := await run_in_threadpool(aliases.give_notice, store, name)) is None:
            await asyncio.sleep(_PAUSE_SECONDS)
            continue
        if noticed.basis_id not in (None, basis_id):
            # The pause allows for a timer that fires early, and for clocks that run at different speeds.
            await asyncio.sleep(aliases.TRUSTED_SECONDS + _PAUSE_SECONDS)
        if await run_in_threadpool(aliases.switch, store, noticed, basis_id):
            return
