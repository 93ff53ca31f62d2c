"""`mortalis keys`: make, list and revoke API keys."""

import argparse
import re
import sys
import time
from datetime import UTC, datetime

from sqlalchemy import Engine

from app.cli.refusal import Refusal
from app.core.options import ID_PATTERN
from app.db import keys


def _create(engine: Engine, arguments: argparse.Namespace) -> None:
    if not re.fullmatch(ID_PATTERN, arguments.workspace):
        raise Refusal("a workspace's name is 1 to 64 letters, digits, - or _.")
    key_id, key = keys.create_key(engine, arguments.workspace, arguments.scope, arguments.name)
    time.sleep(keys.REFRESH_SECONDS)
    print(f"Key {key_id} ({arguments.scope}, workspace {arguments.workspace}) is shown only now:", file=sys.stderr)
    print(key)


def _revoke(engine: Engine, arguments: argparse.Namespace) -> None:
    if not keys.revoke_key(engine, arguments.id):
        raise Refusal("there is no key with that id. `mortalis keys list` shows them.")
    time.sleep(keys.REFRESH_SECONDS)
    print(f"Key {arguments.id} is revoked.")


def _list(engine: Engine, _: argparse.Namespace) -> None:
    print("id\tworkspace\tscope\tcreated\tstate\tname")
    for key in keys.all_keys(engine):
        created, state = datetime.fromtimestamp(key.created_at, UTC).date(), "revoked" if key.revoked_at else "active"
        print(key.id, key.workspace, key.scope, created, state, key.name or "", sep="\t")


def manage_keys(engine: Engine, arguments: argparse.Namespace) -> None:
    """A change is in force on every server by the time this returns."""
    {"create": _create, "revoke": _revoke, "list": _list}[arguments.action](engine, arguments)
