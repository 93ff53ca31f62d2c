"""The client itself."""

import os
import re
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any, Literal, Self, overload
from urllib.parse import quote_plus

from mortalis_client._connection import Connection
from mortalis_client._problems import MortalisError, warn
from mortalis_client._progress import ProgressBar, is_watched
from mortalis_client._resource import Resource, data_frame
from mortalis_client._values import File, as_file, as_json, as_option, decoded, encoded, is_frame, rows_of

if TYPE_CHECKING:
    from pandas import DataFrame

_POLL_SECONDS = 0.5
_BATCH_SIZE, _PAGE_SIZE = 5000, 200
_QUOTE_COLUMNS = (
    "value",
    "error_estimate",
    "premium",
    "net_premium",
    "premium_error_estimate",
    "method",
    "warnings",
    "notes",
    "basis_id",
    "version",
)
_JSON = {"Content-Type": "application/json"}

Json = dict[str, Any]
OnError = Literal["raise", "keep"]


def _once() -> dict[str, str]:
    return {"Idempotency-Key": str(uuid.uuid4())}


def _alias_path(name: str) -> str:
    return f"/v1/aliases/{quote_plus(name.removeprefix('@'))}"


def _gaps(contracts: list[Json], columns: Iterable[object]) -> Iterator[str]:
    """A frame of several types of contract must have empty cells. Within one type they may be a mistake."""
    shapes = Counter((each.get("type"), tuple(each)) for each in contracts)
    filled = {name for _, names in shapes for name in names}
    for unfilled in (name for name in map(str, columns) if contracts and name not in filled):
        yield f"`{unfilled}` is empty for all the contracts, which take its default."
    for kind in dict.fromkeys(kind for kind, _ in shapes):
        own = {names: count for (its_kind, names), count in shapes.items() if its_kind == kind}
        for column in dict.fromkeys(name for names in own for name in names):
            if empty := sum(count for names, count in own.items() if column not in names):
                total = sum(own.values())
                yield f"`{column}` is empty for {empty:,} of the {total:,} {kind} contracts, which take its default."


def _renumbered(problem: Json, place: int, first: int) -> Json:
    """With the contract's place in the whole list, and not in the batch that carried it."""

    def moved(text: str) -> str:
        return re.sub(r"/contracts/([0-9]+)", lambda found: f"/contracts/{first + int(found[1])}", text)

    faults = problem.get("errors") or [{"detail": problem["detail"]}]
    faults = [fault | {"pointer": moved(fault.get("pointer", f"/contracts/{place}"))} for fault in faults]
    return problem | {"detail": moved(problem["detail"]), "errors": faults}


class Mortalis:
    """A connection to the service.

    `url` and `key` default to MORTALIS_URL and MORTALIS_KEY in the environment. `progress` shows or hides the bar,
    which by default appears in a terminal or a notebook. Any other option, such as `verify`, goes to `httpx.Client`.
    """

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        progress: bool | None = None,
        retries: int = 4,
        **options: Any,
    ) -> None:
        url = url or os.environ.get("MORTALIS_URL") or "http://127.0.0.1:8000"
        self._connection = Connection(url, key or os.environ.get("MORTALIS_KEY"), retries, options)
        self._progress = is_watched() if progress is None else progress

    def close(self) -> None:
        self._connection.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Mortalis at {self._connection.http.base_url}>"

    def upload(self, collection: str, /, *files: File, **options: Any) -> Resource:
        """Stores files in a collection such as "datasets". Each is a path, a (name, content) pair or a data frame."""
        if not files:
            raise TypeError("Give at least one file. To send values as JSON, use `create`.")
        if all(map(is_frame, files)):
            options.setdefault("decimal", "point")
        fields = {name: as_option(each) for name, each in options.items() if each is not None}
        parts = [("files", as_file(each)) for each in files]
        stored = self._connection.send("POST", f"/v1/{collection}", files=parts, data=fields, headers=_once()).json()
        warn(stored["warnings"])
        return Resource(self._connection, stored)

    def create(self, collection: str, /, **request: Any) -> Resource:
        """Posts to a collection such as "fits", and waits for the result. An interrupt cancels the job."""
        response = self._connection.send("POST", f"/v1/{collection}", json=as_json(request), headers=_once())
        if response.status_code == 200:
            raise ValueError(f"/v1/{collection} is answered at once. Use `quote`, `quotes` or `request`.")
        stored = self._result_of(response.json()) if response.status_code == 202 else response.json()
        warn(stored["warnings"])
        return Resource(self._connection, stored)

    def _result_of(self, job: Json) -> Json:
        try:
            with ProgressBar(job["kind"].replace("_", " "), self._progress) as bar:
                while (job := self._connection.read(job["url"], wait=_POLL_SECONDS))["finished_at"] is None:
                    bar.show(job["status"], job["progress"])
        except KeyboardInterrupt:
            with suppress(MortalisError):
                self._connection.send("POST", f"{job['url']}/cancel")
            raise
        if job["status"] != "succeeded":
            cancelled = {"type": "job-cancelled", "status": 409, "detail": f"Job {job['id']} was cancelled."}
            raise MortalisError(job["error"] or cancelled)
        return self._connection.read(job["result_url"])

    def quote(self, /, **request: Any) -> Json:
        """Values one `contract`. With a `reference` the quote is stored, and `stored_quote` finds it."""
        quote: Json = self.request("POST", "/v1/quotes", request)
        warn(quote["warnings"])
        return quote

    @overload
    def quotes(self, contracts: Iterable[Mapping[str, Any]], *, errors: OnError = ..., **basis: Any) -> list[Json]: ...

    @overload
    def quotes(self, contracts: "DataFrame", *, errors: OnError = ..., **basis: Any) -> "DataFrame": ...

    def quotes(self, contracts: Any, *, errors: OnError = "raise", **basis: Any) -> Any:
        """Values any number of contracts, in order. A data frame, with a column for each field, gives a data frame.

        A refused contract raises, unless `errors="keep"` asks for its `error` in place of its value.
        """
        if errors not in ("raise", "keep"):
            raise ValueError('`errors` is "raise" or "keep".')
        framed, items = is_frame(contracts), list[Json]()
        listed = rows_of(contracts) if framed else list(contracts)

        if len(listed) > _BATCH_SIZE and isinstance(named := basis.get("basis_id"), str) and named.startswith("@"):
            # A switch between two batches must not put them on different bases.
            basis["basis_id"] = self.alias(named)["basis_id"]

        def valued(first: int) -> list[Json]:
            body = encoded(basis | {"contracts": listed[first : first + _BATCH_SIZE]})
            batch = decoded(self._connection.send("POST", "/v1/quotes/batch", content=body, headers=_JSON).content)[
                "items"
            ]
            return [
                {"error": _renumbered(each["error"], place, first)} if "error" in each else each
                for place, each in enumerate(batch)
            ]

        # While the service values one batch, another is written or read here.
        with ProgressBar("quotes", self._progress) as bar, ThreadPoolExecutor(2) as threads:
            for batch in threads.map(valued, range(0, len(listed), _BATCH_SIZE)):
                items += batch
                bar.show("running", len(items) / len(listed))
        refused = [each["error"] for each in items if "error" in each]
        if refused and errors == "raise":
            detail = f"{len(refused):,} of the {len(items):,} contracts could not be valued."
            faults = [fault for each in refused for fault in each["errors"]]
            raise MortalisError(refused[0] | {"detail": detail, "errors": faults})
        warn(
            [
                *(_gaps(listed, contracts.columns) if framed else ()),
                *(text for each in items for text in each.get("warnings", ())),
            ]
        )
        if not framed:
            return items
        rows = [{"error": each["error"]["detail"]} if "error" in each else each for each in items]
        return data_frame(rows, index=contracts.index, columns=[*_QUOTE_COLUMNS, *["error"] * (errors == "keep")])

    def stored_quote(self, reference: str, /) -> Resource:
        """The quote that has this reference."""
        if not (found := self._connection.read("/v1/quotes", reference=reference)["items"]):
            raise MortalisError(
                {"type": "not-found", "status": 404, "detail": f"No quote has the reference {reference}."}
            )
        return Resource(self._connection, found[0], whole=False)

    def alias(self, name: str, /) -> Json:
        """Its `basis_id` and its `history`."""
        return self._connection.read(_alias_path(name))

    def set_alias(self, name: str, basis: Resource | str, /) -> Json:
        """Makes a basis live as "@name". When this returns, every server quotes on it."""
        return self.request("PUT", _alias_path(name), {"basis_id": basis})

    def audit(self, *, limit: int | None = None, **filters: Resource | str) -> list[Json]:
        """The audit log, newest first. The filters are `action`, `kind`, `target_id` and `key_id`."""
        return self._listed("/v1/audit", limit, as_json(filters))

    def _listed(self, path: str, limit: int | None, wanted: Json) -> list[Json]:
        def pages() -> Iterator[Json]:
            page: Json = {}
            while page.get("next_cursor", True):
                size = min(limit or _PAGE_SIZE, _PAGE_SIZE)
                page = self._connection.read(path, cursor=page.get("next_cursor"), limit=size, **wanted)
                yield from page["items"]

        return list(islice(pages(), limit))

    def get(self, collection: str, id: str, /) -> Resource:
        return Resource(self._connection, self._connection.read(f"/v1/{collection}/{id}"))

    def find(
        self,
        collection: str | None = None,
        /,
        search: str | None = None,
        *,
        rests_on: Resource | str | None = None,
        limit: int | None = None,
    ) -> list[Resource]:
        """Newest first, from one collection or from all. Each word of `search` must be in the name, label or id."""
        wanted = {"q": search or None, "rests_on": as_json(rests_on)}
        found = self._listed(f"/v1/{collection or 'resources'}", limit, wanted)
        return [Resource(self._connection, each, whole=False) for each in found]

    def request(self, method: str, path: str, body: Mapping[str, Any] | None = None, /, **parameters: Any) -> Any:
        """The JSON of any other route, as in `request("GET", "/v1/models")`."""
        # A quote is stored only under its reference, which makes it safe to repeat. A key would only slow it.
        headers = _once() if method.upper() == "POST" and not path.startswith("/v1/quotes") else None
        arguments = {"json": as_json(body), "params": as_json(parameters) or None, "headers": headers}
        response = self._connection.send(method.upper(), path, **arguments)
        return response.json() if response.content else None
