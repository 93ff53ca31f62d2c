"""The base of everything that a request can say, and the field types that recur."""

import inspect
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field

from app.core.described import Described
from app.core.guards import guarded


class Options(Described):
    """Frozen, closed to unknown fields, and finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init_subclass__(cls, **options: Any) -> None:
        """It runs before pydantic reads the fields, so none can go without its guards."""
        super().__init_subclass__(**options)
        cls.__annotations__ = {name: guarded(kind) for name, kind in inspect.get_annotations(cls).items()}


def in_unit(unit: Literal["money", "years", "rate", "share", "multiple", "calendar year", "code"]) -> dict[str, Any]:
    """A field's `json_schema_extra`. With its `title`, it tells reports and the dashboard how to word the field."""
    return {"unit": unit}


def tagged() -> Any:
    """Marks a union whose members are told apart by `type`."""
    return Field(discriminator="type")


def _ascending(pair: list[int]) -> list[int]:
    if pair[0] > pair[1]:
        raise ValueError("a range is [first, last], with first no greater than last")
    return pair


def _levels(levels: list[float]) -> list[float]:
    return sorted(set(levels))


DEFAULT_ALPHA_CUTS = [0.0, 0.5]
MAX_PATHS = 2_000_000
ID_PATTERN = r"^[A-Za-z0-9_-]{1,64}$"
BASIS_PATTERN = r"^@?[A-Za-z0-9_-]{1,64}$"
NAME_PATTERN = r"^[^\x00-\x1f]{1,200}$"

Year = Annotated[int, Field(ge=0, le=9999)]
Range = Annotated[list[Year], Field(min_length=2, max_length=2), AfterValidator(_ascending)]
Level = Annotated[float, Field(gt=0, lt=1)]
Levels = Annotated[list[Level], Field(max_length=25), AfterValidator(_levels)]
AlphaCuts = Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(max_length=11), AfterValidator(_levels)]
Seed = Annotated[int, Field(ge=0, lt=2**53)]
PathCount = Annotated[int, Field(ge=2, le=MAX_PATHS)]
ResourceId = Annotated[str, Field(pattern=ID_PATTERN)]
# An id, or "@" and the name of an alias. A job's request has the id by the time that it is planned.
BasisId = Annotated[str, Field(pattern=BASIS_PATTERN)]
Name = Annotated[str, Field(pattern=NAME_PATTERN)]


def level_key(level: float) -> str:
    """A quantile's key in JSON, such as "0.995"."""
    return repr(float(level))
