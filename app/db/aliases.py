"""Aliases: names for the live basis. Their history is in the audit log.

A server may trust what it read of an alias for `TRUSTED_SECONDS`. So a switch first gives notice, under which no
reading is trusted, and is made once all earlier readings have lapsed. Every server then sees it at the same moment,
with no message between them and whatever their clocks say.
"""

import time
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, bindparam, exc, select, update

from app.core.errors import listed
from app.db.audit import Deed
from app.db.holds import hold, live_as
from app.db.store import Store
from app.db.tables import aliases, insert_new, resources
from app.problems import Fault, NotFound

TRUSTED_SECONDS = 0.5
# An older notice was left by a server that died.
_NOTICE_SECONDS = 10.0

_FIND = select(aliases).where(aliases.c.workspace == bindparam("workspace"), aliases.c.name == bindparam("name"))


def _own(store: Store, name: str) -> ColumnElement[bool]:
    return (aliases.c.workspace == store.workspace) & (aliases.c.name == name)


def live(store: Store) -> dict[str, str]:
    """The basis of each alias that is not retired, in order of name."""
    own = select(aliases.c.name, aliases.c.basis_id).where(aliases.c.workspace == store.workspace)
    with store.engine.connect() as connection:
        return dict(sorted((row.name, row.basis_id) for row in connection.execute(own) if row.basis_id))


def find(store: Store, name: str, pointer: str | None = None) -> Row[Any]:
    """Its `basis_id`, and its `notice_at` if a switch is under way."""
    with store.engine.connect() as connection:
        row = connection.execute(_FIND, {"workspace": store.workspace, "name": name}).first()
    if row is None or row.basis_id is None:
        others = f"The aliases are: {listed(names, 20)}." if (names := list(live(store))) else ""
        detail = f"There is no alias {name}. {others or f'PUT /v1/aliases/{name} makes it.'}"
        raise NotFound(detail, [Fault(detail=detail, pointer=pointer)] if pointer else [])
    return row


def give_notice(store: Store, name: str) -> Row[Any] | None:
    """The alias as it stands, with the new notice. None while another switch of it is under way."""
    now = time.time()
    free = aliases.c.notice_at.is_(None) | (aliases.c.notice_at < now - _NOTICE_SECONDS)
    notice = update(aliases).where(_own(store, name), free).values(notice_at=now).returning(aliases)
    with store.engine.begin() as connection:
        connection.execute(insert_new(connection, aliases), {"workspace": store.workspace, "name": name})
        return connection.execute(notice).first()


def switch(store: Store, noticed: Row[Any], basis_id: str | None) -> bool:
    """None retires the alias. False if the notice has lapsed, and must be given again."""
    change = update(aliases).where(_own(store, noticed.name), aliases.c.notice_at == noticed.notice_at)
    # An example is never deleted, and a hold on it would show in other workspaces.
    is_own = select(resources.c.id).where(resources.c.id == basis_id, resources.c.workspace == store.workspace)
    details = {"basis_id": basis_id, "previous_basis_id": noticed.basis_id}
    try:
        with store.engine.begin() as connection:
            if not connection.execute(change.values(basis_id=basis_id, notice_at=None)).rowcount:
                return False
            if basis_id != noticed.basis_id:
                store.log(connection, Deed("switched" if basis_id else "retired", "alias", noticed.name, details))
                if basis_id and connection.scalar(is_own):
                    hold(connection, basis_id, live_as(noticed.name), store.key_id)
    except exc.IntegrityError:
        switch(store, noticed, noticed.basis_id)
        raise NotFound(f"The basis {basis_id} has just been deleted, so the alias stays as it was.") from None
    return True


def drop_lapsed_notices(connection: Connection) -> None:
    lapsed = aliases.c.notice_at < time.time() - _NOTICE_SECONDS
    connection.execute(update(aliases).where(lapsed).values(notice_at=None))
