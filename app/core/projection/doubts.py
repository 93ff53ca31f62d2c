"""Warnings that say a forecast is unfit to price with. It can still be read, and a request may accept it by name."""

from collections.abc import Collection, Iterable
from typing import Literal

from app.core.errors import InputError
from app.core.notices import Implausible

Doubt = Literal["unconverged", "implausible"]

# A fault below this age refuses only the lives that pass through it.
_ADULT_AGE = 18


class Unconverged(str):
    __slots__ = ()


def refusal_of(warning: str, doubt: str) -> str:
    return f'{warning} To price with it all the same, add "{doubt}" to `accept`.'


def require_sound(warnings: Iterable[str], accepted: Collection[str], pointer: str) -> None:
    for warning in warnings:
        if isinstance(warning, Unconverged) and "unconverged" not in accepted:
            raise InputError(refusal_of(warning, "unconverged"), pointer)
        of_adults = isinstance(warning, Implausible) and any(span.last >= _ADULT_AGE for span in warning.spans)
        if of_adults and "implausible" not in accepted:
            raise InputError(refusal_of(warning, "implausible"), pointer)
