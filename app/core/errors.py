"""The one error that the core raises for something the user can change."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class InputError(Exception):
    """`detail` says what to change. `pointer` is the JSON pointer of the field at fault, or a parameter's name."""

    def __init__(self, detail: str, pointer: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.pointer = pointer


@contextmanager
def within(prefix: str, whole: bool = False, prefixed: str = "") -> Iterator[None]:
    """Place the pointers of errors raised inside under `prefix`, or make it their `whole` pointer.

    Their text begins with what is `prefixed`.
    """
    try:
        yield
    except InputError as error:
        error.pointer = prefix if whole else prefix + (error.pointer or "")
        error.detail = prefixed + error.detail
        raise


def listed(values: Sequence[object], most: int = 8) -> str:
    """Values for a message, cut short when there are many."""
    shown = ", ".join(str(value) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most} more"
