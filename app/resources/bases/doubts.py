"""What is nearly always a slip, and so is refused unless the request accepts it by name."""

from collections.abc import Collection, Iterator
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, Field

from app.core.errors import InputError
from app.core.projection.doubts import refusal_of

Doubt = Literal[
    "percentage",
    "years",
    "negative_mortality",
    "other_sex",
    "other_habit",
    "rising_mortality",
    "other_age",
    "table_end",
    "new_business",
    "unlisted_product",
    "curve_date",
    "curve_kind",
    "plain_curve",
    "as_of",
    "no_charges",
    "one_index",
]
Accepted = Annotated[
    list[Doubt],
    Field(
        max_length=len(get_args(Doubt)),
        description="What to take as it stands, though it looks like a slip. A refusal names what would settle it.",
    ),
]
# What was valued once is valued again without any question.
EVERY_DOUBT = frozenset({*get_args(Doubt), "correlation", "volatility"})

# Someone who means 0.5% may write 0.5, and for 85% may write 85. From these sizes on, that is the likelier reading.
UNLIKELY_RATE, _UNLIKELY_MULTIPLE = 0.25, 10.001
_UNLIKELY = dict.fromkeys(("rate", "level", "growth", "guarantee_growth", "fee", "credited_floor"), UNLIKELY_RATE)
_UNLIKELY |= dict.fromkeys(("multiplier", "q_multiplier", "mortality", "expenses", "lapses"), _UNLIKELY_MULTIPLE)
_UNLIKELY |= {
    "incidence": _UNLIKELY_MULTIPLE,
    "recovery": _UNLIKELY_MULTIPLE,
    "disabled_mortality": 50,
    "catastrophe": 0.1,
}
_UNLIKELY_SHARE, _UNLIKELY_IMPROVEMENT = 2.001, 0.1
# A stress's multiples. One below a half is more likely to be the change itself.
_CHANGES, _UNLIKELY_FACTOR = ("mortality", "expenses", "lapses", "incidence", "recovery"), 0.5


def doubted(text: str, doubt: Doubt, accepted: Collection[str], pointer: str) -> str:
    """The text as a warning, if the request accepts it."""
    if doubt not in accepted:
        raise InputError(refusal_of(text, doubt), pointer)
    return text


def as_percentage(name: str, value: float) -> str:
    return f"`{name}` is {value:g}, which is {100 * value:g}%. If {value:g}% was meant, write {value / 100:g}."


def _bounds(stated: BaseModel) -> dict[str, float]:
    kind, fields = getattr(stated, "type", None), vars(stated)
    if "surrender_value_of" in fields:
        return {"surrender_value": _UNLIKELY_SHARE} if fields["surrender_value_of"] != "money" else {}
    if kind == "constant" and "base_year" in fields:
        return {"rate": _UNLIKELY_IMPROVEMENT}
    if kind == "vasicek" and "multiplier" not in fields:
        return _UNLIKELY | {"initial": UNLIKELY_RATE}
    # A diffusion's level is a force of mortality.
    return {name: bound for name, bound in _UNLIKELY.items() if name != "level"}


def _unlikely(stated: Any, pointer: str) -> Iterator[tuple[str, str]]:
    if isinstance(stated, BaseModel):
        bounds = _bounds(stated)
        for name in stated.model_fields_set:
            value = getattr(stated, name)
            numbers = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else [value]
            if not numbers or not isinstance(numbers[0], int | float):
                yield from _unlikely(value, f"{pointer}/{name}")
            elif name in bounds and abs(largest := max(numbers, key=abs)) >= bounds[name]:
                yield as_percentage(name, largest), f"{pointer}/{name}"
            elif name in _CHANGES and "catastrophe" in vars(stated) and 0 < value < _UNLIKELY_FACTOR:
                text = f"`{name}` is a multiple, so {value:g} is a fall of {1 - value:.0%}."
                yield f"{text} For a rise of {100 * value:g}%, write {1 + value:g}.", f"{pointer}/{name}"
    elif isinstance(stated, dict | list):
        for key, value in stated.items() if isinstance(stated, dict) else enumerate(stated):
            yield from _unlikely(value, f"{pointer}/{escaped(str(key))}")


def percentages(stated: Any, accepted: Collection[str], pointer: str) -> list[str]:
    """Questions the rates and multiples in a part of a request."""
    return [doubted(text, "percentage", accepted, at) for text, at in sorted(_unlikely(stated, pointer))]


def escaped(name: str) -> str:
    """As a step of a JSON pointer."""
    return name.replace("~", "~0").replace("/", "~1")
