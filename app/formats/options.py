"""The form fields that come with any uploaded file. A resource's form inherits from `Request` and one of these."""

import json
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from app.core.options import Name, Options

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["day_first", "month_first"]


def pairs_of(text: str | None) -> dict[str, str]:
    if not text:
        return {}
    try:
        if text.lstrip().startswith("{"):
            pairs = list(json.loads(text).items())
        else:
            pairs = [pair.split("=", 1) for pair in text.split(",")]
        mapping = {name.strip(): str(value).strip() for name, value in pairs}
        "".join([*mapping, *mapping.values()]).encode()
    except (ValueError, AttributeError, RecursionError):
        raise ValueError('write it as name=value,name=value or as {"name": "value"}') from None
    if len(mapping) < len(pairs):
        raise ValueError("a name appears twice")
    return mapping


def _checked_pairs(text: str) -> str:
    pairs_of(text)
    return text


def _distinct_headers(text: str) -> str:
    if len(set(pairs_of(text).values())) < len(pairs_of(text)):
        raise ValueError("a header appears twice")
    return text


Pairs = Annotated[str, Field(max_length=10_000), AfterValidator(_checked_pairs)]


class FileOptions(Options):
    sheet: Name | None = None
    """The sheet of a workbook to read, where several could be meant."""
    columns: Annotated[Pairs, AfterValidator(_distinct_headers)] | None = None
    """Which header holds what, where it is not recognised: `age=Alter,deaths=Tote`, or a JSON object."""
    decimal: DecimalMark | None = None
    """The decimal mark, where the file does not show whether 1.234 is about one or about a thousand."""
    encoding: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,30}$")] | None = None
    """The text encoding, such as cp1250, where it is not UTF-8, UTF-16, UTF-32 or Windows-1252."""

    @property
    def column_mapping(self) -> dict[str, str]:
        return pairs_of(self.columns)


class DatedFileOptions(FileOptions):
    """For files that may hold dates."""

    date_order: DateOrder | None = None
    """Whether 01/02/1960 is in February (`day_first`) or January, where no date in its column shows it."""


Measure = Literal["m", "q"]
Per = Annotated[int, Field(ge=1, le=1_000_000)]


class RateFileOptions(FileOptions):
    """For files that may hold death rates."""

    measure: Measure | None = None
    """Whether the rates are central rates `m` or one-year probabilities `q`, where the file does not say."""
    per: Per | None = None
    """What the rates are per, such as 1000, where the file does not say. Needed unless they look to be per unit."""
