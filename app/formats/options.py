"""The form fields that come with any uploaded file. A resource's form inherits from `Request` and one of these."""

import json
from collections.abc import Callable
from typing import Annotated, Literal

import jiter
from pydantic import AfterValidator, Field

from app.core.options import Name, Options

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["day_first", "month_first"]


def pairs_of(text: str | None) -> dict[str, str]:
    if not text:
        return {}
    try:
        if text.lstrip().startswith("{"):
            pairs = list(jiter.from_json(text.encode(), catch_duplicate_keys=True).items())
        else:
            pairs = [pair.split("=", 1) for pair in text.split(",")]
        mapping = {name.strip(): str(value).strip() for name, value in pairs}
        "".join([*mapping, *mapping.values()]).encode()
    except (ValueError, AttributeError, RecursionError):
        raise ValueError('write it as name=value,name=value or as {"name": "value"}, with each name once') from None
    if len(mapping) < len(pairs):
        raise ValueError("a name appears twice")
    return mapping


def _distinct_headers(text: str) -> str:
    if len(set(pairs_of(text).values())) < len(pairs_of(text)):
        raise ValueError("a header appears twice")
    return text


def replacements_of(text: str | None) -> list[tuple[str, str, str]]:
    """Each column, or "" for all, with a cell's old and new text."""
    if text and text.lstrip().startswith("{") and pairs_of(text):
        flat = {
            f"{key}:{old}" if isinstance(value, dict) else key: "" if new is None else new
            for key, value in json.loads(text).items()
            for old, new in (value.items() if isinstance(value, dict) else [("", value)])
        }
        text = json.dumps(flat)
    parts = [(key.partition(":"), new) for key, new in pairs_of(text).items()]
    return [(head.strip(), tail.strip(), new) if colon else ("", head, new) for (head, colon, tail), new in parts]


def ranges_of(text: str) -> list[tuple[int, float]]:
    """`2-100,105,200-` as first and last numbers."""
    parts = [part.strip().partition("-") for part in text.split(",")]
    return [(int(first), float(last or "inf") if dash else int(first)) for first, dash, last in parts]


def names_of(text: str | None) -> list[str]:
    """`a,b`, or a JSON list where names hold commas."""
    try:
        names = json.loads(text) if text and text.lstrip().startswith('["') else (text or "").split(",")
        return [name.encode().decode().strip() for name in names if name.strip()]
    except (ValueError, AttributeError, RecursionError):
        raise ValueError('write it as name,name or as ["name", "name"]') from None


def _parsing(parse: Callable[[str], object]) -> AfterValidator:
    def checked(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(checked)


Text = Annotated[str, Field(max_length=10_000)]
Pairs = Annotated[Text, _parsing(pairs_of)]
Names = Annotated[Text, _parsing(names_of)]
_RANGE = "[0-9]{1,8}(-[0-9]{0,8})?"


class FileOptions(Options):
    sheet: Name | None = None
    """The sheet of a workbook to read, where several could be meant."""
    columns: Annotated[Pairs, AfterValidator(_distinct_headers)] | None = None
    """Which header holds what, where it is not recognised: `age=Alter,deaths=Tote`, or a JSON object."""
    ignore: Names | None = Field(default=None, title="Not read")
    """Headers of columns that are not to be read: `Notes,Age band`, or a JSON list."""
    values: Annotated[Text, _parsing(replacements_of)] | None = Field(default=None, title="Replace cells")
    """Cells to replace, as COLUMN:OLD=NEW: `type:WL=whole_life,term:9999=`. Without a column, in all of them."""
    rows: Annotated[str, Field(pattern=f"^{_RANGE}(, ?{_RANGE}){{0,99}}$")] | None = None
    """The rows of data to read, numbered as an editor shows them: `2-100,105,200-`."""
    where: Pairs | None = Field(default=None, title="Keep only rows with")
    """Only the rows with these values: `status=in force,country=Germany|France`, or a JSON object."""
    hidden_rows: Literal["read", "skip"] | None = None
    """What to do with rows that a workbook hides or filters out. Needed for policies, records and experience."""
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
    per: Per | None = Field(default=None, title="Rates are per")
    """What the rates are per, such as 1000, where the file does not say. Needed unless they look to be per unit."""
