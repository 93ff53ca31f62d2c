"""Warnings that know more than their text: whether they are routine, and which ages they concern.

Both kinds are strings, so they travel in any list of warnings. Formatting one gives a plain string again, which
counts as a real warning about all ages. So a mark that gets lost hides nothing.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from app.core.errors import listed

# Ages that lie further apart than this are told of apart.
_WIDEST_GAP = 10


class Note(str):
    """A convention that was applied as intended. It is stated, but asks nothing of the reader."""

    __slots__ = ()


class AgeSpan(NamedTuple):
    """What to tell of a life that passes through some of these ages."""

    text: str
    first: int
    last: int


class AboutAges(str):
    """A warning about some ages only. A valuation repeats the `spans` that its lives reach."""

    spans: Sequence[AgeSpan]

    @classmethod
    def of(cls, text: str, spans: Sequence[AgeSpan]) -> "AboutAges":
        warning = cls(text)
        warning.spans = spans
        return warning


class Implausible(AboutAges):
    """A forecast that has such a warning does not price, unless the request accepts it."""

    @classmethod
    def about(cls, warning: AboutAges) -> AboutAges:
        return cls.of(warning, warning.spans)


def _runs(ages: Sequence[int], widest_gap: int) -> list[list[int]]:
    runs: list[list[int]] = []
    for age in ages:
        if not runs or age - runs[-1][-1] > widest_gap:
            runs.append([])
        runs[-1].append(age)
    return runs


def age_ranges(ages: Sequence[int]) -> str:
    """Ascending ages in few words, such as "0, 1, 5-12"."""
    parts = ([f"{run[0]}-{run[-1]}"] if len(run) > 2 else run for run in _runs(ages, 1))
    return listed([each for part in parts for each in part])


def about_ages(template: str, ages: Sequence[int]) -> AboutAges:
    """The ascending `ages` take the place of {} in the template."""
    spans = [AgeSpan(template.replace("{}", age_ranges(run)), run[0], run[-1]) for run in _runs(ages, _WIDEST_GAP)]
    return AboutAges.of(template.replace("{}", age_ranges(ages)), spans)


def notes_among(warnings: Iterable[str]) -> list[str]:
    return [each for each in warnings if type(each) is Note]


def warnings_among(notices: Iterable[str]) -> list[str]:
    """All but the notes. An answer lists each notice under one heading only."""
    return [each for each in notices if type(each) is not Note]


def prefixed(prefix: str, warning: str) -> str:
    """A note stays one."""
    return Note(prefix + warning) if isinstance(warning, Note) else prefix + warning


def to_stored(value: Any) -> Any:
    """A tree with its marked warnings as objects, since JSON would keep only their text."""
    if isinstance(value, dict):
        return {key: to_stored(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [to_stored(each) for each in value]
    if isinstance(value, AboutAges):
        return {"$implausible" if isinstance(value, Implausible) else "$about_ages": [str(value), value.spans]}
    return {"$note": str(value)} if isinstance(value, Note) else value


def from_stored(node: dict[str, Any]) -> Any:
    """The warning that an object of `to_stored` stands for, or else the object itself."""
    for tag, kind in (("$about_ages", AboutAges), ("$implausible", Implausible)):
        if node.keys() == {tag}:
            text, spans = node[tag]
            return kind.of(text, [AgeSpan(*each) for each in spans])
    return Note(node["$note"]) if node.keys() == {"$note"} else node
