"""Deleting a resource, and saying what stands in the way."""

from sqlalchemy import Connection, delete, func, select

from app.core.errors import listed
from app.db import holds
from app.db.tables import UNFINISHED, aliases, job_inputs, jobs, links, resources
from app.db.tables import holds as held
from app.problems import Fault, InUse, NotFound

_MOST_NAMED = 20


def on_record(reason: str) -> InUse:
    """Its fault names the parameter, by which a program tells it from a refusal that cannot be overridden."""
    detail = f"{reason} To delete it all the same, add ?force=true, which the audit log records."
    return InUse(detail, [Fault(detail=reason, parameter="force")])


def remove(connection: Connection, resource_id: str, force: bool) -> list[str]:
    """The holds that `force` overrode. Raises `IntegrityError` if anything still refers to the resource."""
    unfinished = select(jobs.c.id).where(jobs.c.status.in_(UNFINISHED))
    connection.execute(
        delete(job_inputs).where(job_inputs.c.resource_id == resource_id, job_inputs.c.job_id.not_in(unfinished))
    )
    release = delete(held).where(held.c.resource_id == resource_id).returning(held.c.reason)
    overridden = sorted(connection.scalars(release)) if force else []
    if not connection.execute(delete(resources).where(resources.c.id == resource_id)).rowcount:
        raise NotFound(f"Another request has just deleted {resource_id}.")
    return overridden


def obstacle(connection: Connection, noun: str, resource_id: str, force: bool) -> InUse:
    if names := connection.scalars(select(aliases.c.name).where(aliases.c.basis_id == resource_id)).all():
        return InUse(f"This {noun} is {listed([holds.live_as(name) for name in names])}. Switch the alias first.")
    resting = links.c.rests_on == resource_id
    results = select(resources.c.kind, resources.c.id).join(links, links.c.resource_id == resources.c.id).where(resting)
    readers = select(jobs.c.id).join(job_inputs).where(jobs.c.status.in_(UNFINISHED))
    job_ids = connection.scalars(readers.where(job_inputs.c.resource_id == resource_id)).all()
    # A basis may have priced millions of quotes.
    named = [f"{row.kind} {row.id}" for row in connection.execute(results.limit(_MOST_NAMED))]
    more = connection.execute(select(func.count()).where(resting)).scalar_one() - len(named)
    dependants = [f"unfinished job {each}" for each in job_ids] + named
    if not dependants and not force and (reasons := holds.reasons(connection, resource_id)):
        return on_record(f"This {noun} was {' and '.join(reasons)}, so it is on the record.")
    rest = f" and {more:,} more" if more > 0 else ""
    return InUse(f"Delete what rests on this {noun} first: {listed(dependants, 2 * _MOST_NAMED)}{rest}.")
