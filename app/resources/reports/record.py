"""What a report says of approval, and of the basis that another was derived from."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.report import ReportAssumption
from app.labels import title_of
from app.resources.presentation import Presentation, Presentations
from app.resources.reports.assumptions import assumptions_of
from app.resources.reports.words import heading

_SECTION = "The record"


def _approval(brief: Json) -> str:
    moment, key_id = datetime.fromisoformat(brief["approval"]["approved_at"]), brief["approval"]["key_id"]
    by_whom = f"by the key {key_id}" if key_id else "when the service had no keys"
    return f"On {moment.day} {moment:%B %Y at %H:%M} UTC, {by_whom}."


def record_rows(
    store: Store, every: Presentations, lineage: Sequence[tuple[Presentation, Json]], own: Sequence[ReportAssumption]
) -> Iterator[ReportAssumption]:
    """`lineage` begins with the resource itself, whose assumptions are `own`."""
    for place, (shown, brief) in enumerate(lineage):
        if "approval" in brief:
            label = f"{heading(shown.kind.name)} “{title_of(brief)}” approved" if place else "Approved"
            yield ReportAssumption(section=_SECTION, label=label, text=_approval(brief))
    if (from_id := lineage[0][1].get("from_id")) is None:
        return
    older = {brief["id"]: (every[kind], brief) for kind, brief in store.lineage(from_id)}
    source = older[from_id][1]
    yield ReportAssumption(section=_SECTION, label="Derived from", text=f"“{title_of(source)}”, with the id {from_id}.")
    before, now = (
        {row.label: row.text for row in rows if row.section == heading(lineage[0][0].kind.name)}
        for rows in (assumptions_of(store, source, older), own)
    )
    for label in now | before:
        if before.get(label) != now.get(label):
            yield ReportAssumption(section="What it had before", label=label, text=before.get(label, "None."))
