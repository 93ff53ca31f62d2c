"""Settings, read from MORTALIS_* environment variables. docs/operations.md describes each."""

import os
from pathlib import Path
from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

EMBEDDED_BROKER = "memory://"


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")) / "mortalis"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="MORTALIS_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Field(default_factory=_default_data_dir)
    database_url: str | None = None
    broker_url: str = EMBEDDED_BROKER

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

    @property
    def origins(self) -> list[str]:
        """The web origins that may call the API from a browser."""
        return self.cors_origins.replace(",", " ").split()

    @property
    def embedded(self) -> bool:
        """Whether jobs run inside the API's process."""
        return self.broker_url == EMBEDDED_BROKER
