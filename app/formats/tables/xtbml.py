"""The Society of Actuaries' XTbML: ultimate, select and ultimate, and by calendar year."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from app.core.life_tables.mortality_table import MortalityTable
from app.formats.cells import shown
from app.formats.cells.names import sex_of, words
from app.formats.containers.encodings import decoded
from app.formats.files import File, Reading, file_error
from app.formats.limits import MAX_XML_BYTES, check_limit
from app.formats.tables.assembly import ULTIMATE, Entries, assemble

_LAYOUTS = {
    (("age",),): "ultimate",
    (("age", "year"),): "by_year",
    (("year", "age"),): "by_year",
    (("age", "duration"), ("age",)): "select",
    (("age",), ("age", "duration")): "select",
}
# The same format carries improvement scales, lapses, claims and selection factors.
_MORTALITY = re.compile(r"mortality|cso|cet|life table|group life|ad&d|adb", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?", re.ASCII)


def is_xml(file: File) -> bool:
    return bool(re.match(rb"[\s\xef\xbb\xbf\xff\xfe]*<[?!A-Za-z]", file.content[:200].replace(b"\x00", b"")))


def _root(file: File) -> Element:
    check_limit(file.name, "bytes of XML", len(file.content), MAX_XML_BYTES)
    # Editors save in a new encoding and leave the old declaration, so the bytes decide.
    text = decoded(file, None)[0].lstrip()
    try:
        root: Element = fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise file_error(file.name, "XML with a DOCTYPE or entities is not read.") from None
    except ParseError as error:
        raise file_error(file.name, f"This is not well-formed XML: {error}.", error.position[0]) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "XTbML":
        raise file_error(file.name, "This XML is not XTbML.")
    return root


def _axes(table: Element) -> tuple[str, ...]:
    definitions = table.iterfind("MetaData/AxisDef")
    return tuple((axis.findtext("AxisName") or axis.get("id") or "").strip().lower() for axis in definitions)


def _points(file: str, table: Element) -> Iterator[tuple[dict[str, int], float]]:
    axes = _axes(table)
    if not re.fullmatch(r"0*\.?0*", (table.findtext("MetaData/ScalingFactor") or "").strip()):
        raise file_error(file, "A ScalingFactor other than 0 is not read. Set it to 0, and give the scale in `per`.")
    for outer in table.iterfind("Values/Axis"):
        for point in outer.iter("Y"):
            labels = [(label or "").strip() for label in (outer.get("t"), point.get("t"))[-len(axes) :]]
            if not all(re.fullmatch(r"[0-9]{1,4}", label) for label in labels):
                raise file_error(file, f"{shown(', '.join(labels))} is no whole {' and '.join(axes)}.")
            place, text = dict(zip(axes, map(int, labels), strict=True)), (point.text or "").strip()
            if text and (len(text) > 100 or not _NUMBER.fullmatch(text)):
                raise file_error(file, f"At {_described(place)}: {shown(text)} is not a number.")
            yield place, float(text or "nan")


def _described(place: dict[str, int]) -> str:
    return ", ".join(f"{axis} {value}" for axis, value in place.items())


def read_xtbml(file: File, per: int | None) -> Reading[MortalityTable]:
    root = _root(file)
    title = " ".join((root.findtext("ContentClassification/TableName") or "").split())
    content = (root.findtext("ContentClassification/ContentType") or "").strip()
    if content and (not _MORTALITY.search(content) or re.search("improvement|scale|factor", content.lower())):
        raise file_error(file.name, f"Its content type is {shown(content)}, which is not a table of mortality rates.")
    parts = root.findall("Table")
    shapes = tuple(_axes(part) for part in parts)
    if shapes not in _LAYOUTS:
        have = "; ".join(" and ".join(axes)[:60] for axes in shapes[:5]) or "nothing"
        raise file_error(file.name, f"Its tables are by {have}. Ultimate, select and ultimate, and by year are read.")
    points = [point for part in parts for point in _points(file.name, part)]
    if not points:
        raise file_error(file.name, "The table has no values.")
    places, layout = [place for place, _ in points], _LAYOUTS[shapes]
    # The first policy year is duration 1 in most tables and 0 in some.
    first = min([1, *(place["duration"] for place in places if "duration" in place)])
    durations = np.array([place["duration"] - first if "duration" in place else ULTIMATE for place in places])
    entries = Entries(
        ages=np.array([place["age"] for place in places]) + np.maximum(durations, 0),
        durations=durations,
        years=np.array([place["year"] for place in places]) if layout == "by_year" else None,
        rates=np.array([value for _, value in points]) / (per or 1),
        measure="q",
        per=per,
        error=lambda detail, index: file_error(file.name, f"At {_described(places[index])}: {detail}"),
    )
    sexes = {sex_of(word) for word in words(title) if word in ("male", "males", "female", "females")}
    blended = len(sexes) != 1 or "%" in title
    table, warnings = assemble("q" if blended else str(sexes.pop()), entries)
    detected = {"file": file.name, "format": "xtbml", "layout": layout, "measure": "q", "title": title[:300]}
    return Reading([table], [detected], warnings)
