"""The form fields that come with any uploaded file. A resource's form inherits from `Request` and one of these."""

import json
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from app.core.options import Name, Options

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["day_first", "month_first"]


def _mapping(text: str) -> dict[str, str]:
    try:
        if text.lstrip().startswith("{"):
            pairs = list(json.loads(text).items())
        else:
            pairs = [pair.split("=", 1) for pair in text.split(",")]
        mapping = {name.strip(): header.strip() for name, header in pairs}
        "".join([*mapping, *mapping.values()]).encode()
    except (ValueError, AttributeError, RecursionError):
        raise ValueError('write it as age=Alter,deaths=Tote or as {"age": "Alter", "deaths": "Tote"}') from None
    if len(mapping) < len(pairs) or len(set(mapping.values())) < len(pairs):
        raise ValueError("a name or a header appears twice")
    return mapping


def _checked_mapping(text: str) -> str:
    _mapping(text)
    return text


class FileOptions(Options):
    sheet: Name | None = None
    """The sheet of a workbook to read, where several could be meant."""
    columns: Annotated[str, Field(max_length=10_000), AfterValidator(_checked_mapping)] | None = None
    """Which header holds what, where it is not recognised: `age=Alter,deaths=Tote`, or a JSON object."""
    decimal: DecimalMark | None = None
    """The decimal mark, where the file does not show whether 1.234 is about one or about a thousand."""
    encoding: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,30}$")] | None = None
    """The text encoding, such as cp1250, where it is not UTF-8, UTF-16, UTF-32 or Windows-1252."""

    @property
    def column_mapping(self) -> dict[str, str]:
        return _mapping(self.columns) if self.columns else {}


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
