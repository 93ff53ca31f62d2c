"""Smoking in the names of mortality groups, such as `male non-smoker`."""

import re

from app.core.sexes import words

_HABITS = {
    "non-smoker": r"(?:non|no|never) ?(?:smok\w+|tobacco|fumeurs?|fumador\w*)|nichtraucher\w*|[mf]?nsm?|[mf]nt",
    "ex-smoker": r"(?:ex|former) ?smokers?",
    "smoker": r"smok\w+|tobacco|raucher\w*|fumeurs?|fumador\w*|sm|[mf]sm?",
}


def habit_of(name: str) -> str | None:
    text = " ".join(words(name))
    return next((habit for habit, pattern in _HABITS.items() if re.search(rf"\b(?:{pattern})\b", text)), None)


def sole_habit(title: str) -> str | None:
    """That of a title which names only one. Codes are too short to count among its other words."""
    text = " ".join(word for word in words(title) if len(word) > 3 or word in ("non", "no", "ex"))
    found = set()
    for habit, pattern in _HABITS.items():
        text, count = re.subn(rf"\b(?:{pattern})\b", " ", text)
        found |= {habit} if count else set()
    mixed = re.search(r"\b(?:unismoke\w*|aggregate|composite|combined|blend\w*|distinct|status|unknown)\b", text)
    return found.pop() if len(found) == 1 and not mixed else None


def with_habit(group: str, habit: str) -> str:
    if not habit or habit_of(group):
        return group
    return habit if group == "total" else f"{group} {habit}"


def without_habit(name: str) -> str:
    """The inverse of `with_habit`."""
    group, _, last = name.rpartition(" ")
    return (group or "total") if last in _HABITS else name
