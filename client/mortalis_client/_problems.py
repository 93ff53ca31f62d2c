"""What the service refuses, and what it warns of."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

_MOST_SHOWN = 10


class MortalisWarning(UserWarning):
    """Something about a result that you should read before you rely on it."""


class MortalisError(Exception):
    """A refusal, a failed job, or a service that cannot be reached.

    `type` is the end of the problem's type, such as "invalid-request". Each of `errors` has a `detail`, and a
    `pointer`, a `parameter`, or a `file` with its `row` and `column`. `status` is None if there was no answer.
    """

    def __init__(self, problem: Mapping[str, Any]) -> None:
        super().__init__(problem)
        self.status: int | None = problem.get("status")
        self.type: str = problem.get("type", "").rpartition(":")[2]
        self.detail: str = problem["detail"]
        self.errors: list[dict[str, Any]] = list(problem.get("errors", ()))

    def __str__(self) -> str:
        lines = [f"{place}: {fault['detail']}" for fault in self.errors if (place := _place(fault))]
        # The detail is often the first faults over again.
        if not lines or not (self.detail.startswith(lines[0]) or self.detail == self.errors[0]["detail"]):
            lines.insert(0, self.detail)
        more = [f"… and {len(lines) - _MOST_SHOWN} more"] if len(lines) > _MOST_SHOWN else []
        return "\n".join(lines[:_MOST_SHOWN] + more)


def _place(fault: Mapping[str, Any]) -> str:
    in_file = (f"{name} {fault[name]}" for name in ("row", "column") if name in fault)
    return fault.get("pointer") or fault.get("parameter") or ", ".join(filter(None, [fault.get("file"), *in_file]))


def warn(texts: Iterable[str]) -> None:
    """Call it from a public method, so that each warning points at the user's own line."""
    for text in dict.fromkeys(texts):
        warnings.warn(text, MortalisWarning, stacklevel=3)
