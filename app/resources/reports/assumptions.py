"""The assumptions of a result and of all that it rests on, as rows of words."""

from collections.abc import Iterator, Mapping

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.frames import leaves
from app.formats.exports.report import ReportAssumption
from app.labels import title_of
from app.resources.presentation import Presentation
from app.resources.reports.fields import with_fields
from app.resources.reports.phrases import Phrases, Rows, by_group, own_rows, qualified
from app.resources.reports.words import heading, spoken

_FIRST, _UPLOADS = ("Contract", "Basis"), "How the uploads were read"
_ROLES = {"from_id": "opening", "to_id": "closing", "statutory.basis_id": "statutory"}
_MECHANICS = ("file", "encoding", "format", "separator", "header_row", "decimal", "rows", "left_to_basis")


def _named(request: Json, role: str) -> Iterator[tuple[str, str]]:
    """The ids in a request, each with what tells it from others of its kind."""
    grouped = by_group(request["mortality"]) if request.get("mortality") else []
    if basis_id := request.get("basis_id"):
        yield basis_id, role
    for whose, stated in [*grouped, ("", request)]:
        for path, value in leaves(stated):
            if path.endswith("_id") and value:
                yield value, _ROLES.get(path) or ", ".join(filter(None, (role, whose)))


def _how_read(files: list[dict[str, str]]) -> str:
    """What gave the values their meaning, such as units, defaults and filters."""
    said = (f"{spoken(name)}: {each}" for file in files for name, each in file.items() if name not in _MECHANICS)
    return "; ".join(dict.fromkeys(said))


def assumptions_of(
    store: Store, document: Json, lineage: Mapping[str, tuple[Presentation, Json]]
) -> list[ReportAssumption]:
    """`lineage` has the kind and the brief of the resource and of all that it rests on, by id."""
    say = Phrases({resource_id: brief for resource_id, (_, brief) in lineage.items()}, set())
    found: list[ReportAssumption] = []

    def add(section: str, rows: Rows) -> None:
        found.extend(ReportAssumption(section=section, label=label, text=text) for label, text in rows)

    def tell(resource_id: str, role: str) -> None:
        if resource_id in say.told or resource_id not in lineage:
            return
        say.told.add(resource_id)
        shown, brief = lineage[resource_id]
        kind = shown.kind.name
        if "request" not in brief:
            if resource_id != document["id"] and (how := _how_read(store.parsed(shown.kind, resource_id)["detected"])):
                several = sum(other is shown for other, _ in lineage.values()) > 1
                add(_UPLOADS, iter([(qualified(heading(kind), role * several), f"“{title_of(brief)}”: {how}")]))
            return
        brief = brief | {"request": with_fields(brief["request"], shown.request)}
        plainly = [(heading(kind), own_rows(say, brief["request"]))]
        for section, rows in shown.assumptions(say, brief) if shown.assumptions else plainly:
            add(qualified(section, role), rows)
        for named, its_role in _named(brief["request"], role):
            tell(named, its_role)

    tell(document["id"], "")
    add(
        "How time and events were counted",
        ((f"Rule {n}", each) for n, each in enumerate(document.get("conventions", ()), 1)),
    )
    for place, file in enumerate(document.get("detected", ()), 1):
        add(
            f"How file {place} was read",
            ((heading(name), said) for name, said in file.items() if name != "left_to_basis"),
        )
    return sorted(found, key=lambda row: (row.section not in _FIRST, row.section == _UPLOADS))
