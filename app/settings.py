"""Settings, read from MORTALIS_* environment variables. docs/operations.md describes each."""

import os
from pathlib import Path
from typing import Literal, Self
from urllib.parse import parse_qsl, urlsplit

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

EMBEDDED_BROKER = "memory://"
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}
_CERTIFICATE_CHECKS = ("required", "optional", "none", "CERT_REQUIRED", "CERT_OPTIONAL", "CERT_NONE")


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")) / "mortalis"


def _as_origin(address: str) -> str:
    """As a browser writes it (RFC 6454, section 6.2): in lower case, with no path and no default port."""
    scheme, host, *_ = urlsplit(address.lower())
    return f"{scheme}://{host.removesuffix(_DEFAULT_PORTS[scheme])}" if scheme in _DEFAULT_PORTS else address


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="MORTALIS_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Field(default_factory=_default_data_dir)
    database_url: str | None = None
    database_timeout_seconds: PositiveFloat = 5
    broker_url: str = EMBEDDED_BROKER
    sentinel_master: str | None = None
    sentinel_password: str | None = None

    root_path: str = Field("", pattern=r"^(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*/?$")
    cors_origins: str = ""
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    share_seconds: float = Field(2, ge=0)
    lease_seconds: PositiveFloat = 20
    sweep_seconds: PositiveFloat = 2
    republish_seconds: PositiveFloat = 20
    drain_seconds: float = Field(20, ge=0)
    max_attempts: PositiveInt = 3
    job_retention_seconds: PositiveFloat = 7 * 24 * 3600

    max_upload_megabytes: PositiveFloat = 256
    max_json_megabytes: PositiveFloat = 32
    max_job_seconds: PositiveFloat = 3600
    max_job_megabytes: PositiveFloat = 4096
    max_queued_jobs: PositiveInt = 1000
    max_heavy_requests: PositiveInt = 3
    max_requests_per_minute: PositiveInt | None = None
    max_stored_megabytes: PositiveFloat | None = None

    @field_validator("root_path")
    @classmethod
    def _without_last_slash(cls, path: str) -> str:
        return path.rstrip("/")

    @model_validator(mode="after")
    def _broker_is_usable(self) -> Self:
        if self.broker_url.startswith("sentinel://") != (self.sentinel_master is not None):
            raise ValueError("a sentinel:// MORTALIS_BROKER_URL and MORTALIS_SENTINEL_MASTER need each other")
        for url in self.broker_url.split(";"):
            if dict(parse_qsl(url.partition("?")[2])).get("ssl_cert_reqs", "none") not in _CERTIFICATE_CHECKS:
                raise ValueError("ssl_cert_reqs in MORTALIS_BROKER_URL must be required or none")
        return self

    @property
    def origins(self) -> list[str]:
        """The web origins that may call the API from a browser."""
        return [_as_origin(each) for each in self.cors_origins.replace(",", " ").split()]

    @property
    def embedded(self) -> bool:
        """Whether jobs run inside the API's process."""
        return self.broker_url == EMBEDDED_BROKER
