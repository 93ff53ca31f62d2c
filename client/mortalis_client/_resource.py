"""A stored resource, with its report, tables, charts and workbook."""

from collections.abc import Iterator, Mapping
from email.message import Message
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from mortalis_client._connection import Connection
from mortalis_client._problems import MortalisError

if TYPE_CHECKING:
    from pandas import DataFrame


def data_frame(*arguments: Any, **options: Any) -> "DataFrame":
    try:
        import pandas
    except ImportError:
        raise ImportError("Data frames need pandas: pip install pandas") from None
    return pandas.DataFrame(*arguments, **options)


def _written(number: Any, format: str) -> str:
    if isinstance(number, str):
        return number
    if format == "percent":
        return f"{100 * number:.4g}%"
    if abs(number) >= 100_000 or number == int(number):
        return f"{number:,.0f}"
    return f"{number:,.2f}" if abs(number) >= 100 or format == "years" else f"{number:.4g}"


def _figure_row(figure: Mapping[str, Any]) -> str:
    value, *ends = (_written(each, figure["format"]) for each in (figure["value"], *(figure["interval"] or ())))
    error = f"± {_written(figure['error'], figure['format'])}" if figure["error"] else " to ".join(ends)
    return f"<tr><th>{escape(figure['label'])}</th><td>{escape(value)}</td><td>{error}</td></tr>"


class Chart:
    """A notebook shows it."""

    def __init__(self, connection: Connection, url: str, options: Mapping[str, Any]) -> None:
        self._connection, self._url, self._options = connection, url, options
        self._svg = self._drawn("svg")

    def _drawn(self, format: str) -> bytes:
        return self._connection.send("GET", f"{self._url}.{format}", params=self._options).content

    def _repr_svg_(self) -> str:
        return self._svg.decode()

    def save(self, path: str | PathLike[str]) -> Path:
        """As .svg, .png, or .json for its Vega-Lite specification."""
        target = Path(path).expanduser()
        format = target.suffix.lower().removeprefix(".")
        if format not in ("svg", "png", "json"):
            raise ValueError(f"End the name with .svg, .png or .json: {target.name}")
        target.write_bytes(self._svg if format == "svg" else self._drawn(format))
        return target


class Resource(Mapping[str, Any]):
    """The API's fields by name, as in `valuation["value"]`. It can stand wherever its id is wanted."""

    def __init__(self, connection: Connection, fields: dict[str, Any], whole: bool = True) -> None:
        self._connection, self._fields, self._whole = connection, fields, whole

    def _all_fields(self) -> dict[str, Any]:
        """A list gives only some."""
        if not self._whole:
            self._fields, self._whole = self._connection.read(self.url), True
        return self._fields

    def __getitem__(self, field: str) -> Any:
        return self._fields[field] if field in self._fields else self._all_fields()[field]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all_fields())

    def __len__(self) -> int:
        return len(self._all_fields())

    def __repr__(self) -> str:
        return f"<{self.url}: {self['name'] or self['label']}>"

    def _repr_html_(self) -> str | None:
        try:
            report = self.report()
        except MortalisError:
            return None
        figures = "".join(_figure_row(each) for each in report["figures"] if each["key"])
        warnings = "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in report["warnings"])
        tables = escape(", ".join(each["name"] for each in report["tables"]))
        return f"<b>{escape(report['title'])}</b><table>{figures}</table>{warnings}<small>Tables: {tables}</small>"

    @property
    def id(self) -> str:
        return self._fields["id"]

    @property
    def url(self) -> str:
        return self._fields["url"]

    def read(self, route: str, **parameters: Any) -> Any:
        """The JSON of a route below it, as in `reserve.read("value", time=10)`."""
        return self._connection.read(f"{self.url}/{route}", **parameters)

    def report(self) -> dict[str, Any]:
        """Its labelled `figures`, its `assumptions` in words, its `warnings`, and the names of its `tables`."""
        return self.read("report")

    def table(self, name: str | None = None) -> "DataFrame":
        """By default the main one."""
        page = self.read("export.json", table=name)
        return data_frame(page["rows"], columns=page["columns"])

    def chart(self, name: str | None = None, **options: Any) -> Chart:
        """By default its first. The options are the route's, such as `age`."""
        names = self.read("charts")["items"]
        if (name := name or next(iter(names), None)) not in names:
            raise ValueError(f"Its charts are: {', '.join(names) or 'none'}.")
        if "beside" in options:
            options["beside"] = [getattr(each, "id", each) for each in options["beside"]]
        return Chart(self._connection, f"{self.url}/charts/{name}", options)

    def save(self, path: str | PathLike[str] = ".") -> Path:
        """Writes its workbook. In a folder it takes the name that the service gives it."""
        target = Path(path).expanduser()
        if not target.is_dir() and target.suffix.lower() != ".xlsx":
            raise ValueError(f"Give a folder that exists, or a name that ends with .xlsx: {target}")
        response, header = self._connection.send("GET", f"{self.url}/export.xlsx"), Message()
        if target.is_dir():
            header["Content-Disposition"] = response.headers["Content-Disposition"]
            target /= Path(header.get_filename(f"{self.id}.xlsx")).name
        target.write_bytes(response.content)
        return target

    def rename(self, name: str | None) -> Self:
        self._fields, self._whole = self._connection.send("PATCH", self.url, json={"name": name}).json(), True
        return self

    def approve(self) -> Self:
        """Of a basis or a valuation. Once keys exist, it takes another key than the one that made it."""
        self._fields, self._whole = self._connection.send("POST", f"{self.url}/approve").json(), True
        return self

    def repeat(self) -> dict[str, Any]:
        """Of a stored quote: the quote priced again, and whether it is `identical`."""
        return self._connection.send("POST", f"{self.url}/repeat").json()

    def delete(self, *, force: bool = False) -> None:
        """What was approved or live, and a stored quote, are deleted only with `force`."""
        self._connection.send("DELETE", self.url, params={"force": True} if force else None)
