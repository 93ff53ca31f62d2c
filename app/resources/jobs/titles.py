"""What to call each job of a list."""

from collections.abc import Sequence
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Row, func, select

from app.db.naming import briefs, shown_brief
from app.db.store import EXAMPLES, Store
from app.db.tables import jobs, resources
from app.jobs.submission import INPUT_ID
from app.labels import some, title_of

# A request may have megabytes. Its name and the ids of its main inputs come first.
_HEAD = 2000


def titles_of(store: Store, rows: Sequence[Row[Any]]) -> list[str | None]:
    """Its result's title. Until it has one, the name in its request, or else the titles of its inputs."""
    wanted = select(jobs.c.id, func.substr(jobs.c.request, 1, _HEAD)).where(jobs.c.id.in_([row.id for row in rows]))
    with store.engine.connect() as connection:
        heads = {job_id: str(head) for job_id, head in connection.execute(wanted)}
        inputs = {job_id: INPUT_ID.findall(head)[:3] for job_id, head in heads.items()}
        ids = {row.result_id for row in rows if row.result_id}.union(*inputs.values())
        visible = resources.c.workspace.in_([store.workspace, EXAMPLES])
        found = connection.execute(briefs(resources.c.id).where(resources.c.id.in_(ids), visible))
        titles = {each.id: title_of(from_json(shown_brief(each))) for each in found}

    def title(row: Row[Any]) -> str | None:
        stated = from_json(heads.get(row.id, "{}"), allow_partial=True).get("name")
        sources = some(titles[each] for each in inputs.get(row.id, ()) if each in titles)
        return titles.get(row.result_id) or stated or (f"From {sources}" if sources else None)

    return [title(row) for row in rows]
