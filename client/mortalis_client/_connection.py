"""Sending requests, and sending them again when that is safe."""

import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from itertools import count
from typing import Any

import httpx

from mortalis_client._problems import MortalisError

_BUSY = (429, 502, 503, 504)
# After these a request may have been carried out all the same.
_ANSWER_LOST = (502, 504)
_FIRST_PAUSE, _LONGEST_OWN_PAUSE, _LONGEST_ASKED_PAUSE = 0.25, 60.0, 3600.0
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


def _problem(response: httpx.Response) -> MortalisError:
    if response.headers.get("content-type") == "application/problem+json":
        return MortalisError(response.json())
    detail = f"{response.url} answered {response.status_code}, and not as Mortalis does: {response.text[:200]}"
    return MortalisError({"status": response.status_code, "detail": detail})


def _asked_pause(response: httpx.Response) -> float | None:
    """Retry-After holds seconds or a date. A date is by the server's clock, where the answer shows that."""
    asked = response.headers.get("retry-after", "").strip()
    try:
        if asked.isdigit():
            return float(asked)
        now = parsedate_to_datetime(response.headers["date"]) if "date" in response.headers else datetime.now(UTC)
        return max((parsedate_to_datetime(asked).replace(tzinfo=UTC) - now.replace(tzinfo=UTC)).total_seconds(), 0.0)
    except ValueError:
        return None


class Connection:
    """Every request is safe to repeat: one that stores something carries an idempotency key."""

    def __init__(self, url: str, key: str | None, retries: int, options: dict[str, Any]) -> None:
        url = url if "://" in url else f"http://{url}"
        url = url.rstrip("/").removesuffix("/v1")
        # A proxy that the environment names could not reach this machine's own server.
        options.setdefault("trust_env", httpx.URL(url).host not in _LOOPBACK)
        options.setdefault("timeout", httpx.Timeout(600, connect=10))
        self.http = httpx.Client(base_url=url, **options)
        if key:
            self.http.headers["Authorization"] = f"Bearer {key}"
        self._retries = retries

    def send(self, method: str, path: str, **arguments: Any) -> httpx.Response:
        answer_lost = False
        for attempt in count():
            pause = min(_FIRST_PAUSE * 2**attempt, _LONGEST_OWN_PAUSE)
            try:
                response = self.http.request(method, path, **arguments)
            except httpx.TransportError as error:
                if attempt >= self._retries:
                    detail = f"There is no answer from Mortalis at {self.http.base_url} ({error}). Is it running?"
                    raise MortalisError({"type": "unreachable", "detail": detail}) from None
                answer_lost |= not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout | httpx.PoolTimeout)
            else:
                # A delete whose first answer was lost finds nothing the second time.
                if response.is_success or (method == "DELETE" and answer_lost and response.status_code == 404):
                    break
                pause = pause if (asked := _asked_pause(response)) is None else asked
                if response.status_code not in _BUSY or attempt >= self._retries or pause > _LONGEST_ASKED_PAUSE:
                    raise _problem(response)
                answer_lost |= response.status_code in _ANSWER_LOST
            time.sleep(pause)
        return response

    def read(self, path: str, **parameters: Any) -> Any:
        return self.send(
            "GET", path, params={name: each for name, each in parameters.items() if each is not None}
        ).json()
