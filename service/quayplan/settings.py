"""The settings, from `QUAYPLAN_*` variables. docs/operating.md describes each."""

import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, FilePath, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from quayplan.model.errors import BadInput, FieldError
from quayplan.model.limits import MAX_CORES, MAX_EVENT_BYTES, MAX_TIME_LIMIT_SECONDS

_PREFIX = "QUAYPLAN_"

Positive = Annotated[float, Field(gt=0, le=10**6)]
NotNegative = Annotated[float, Field(ge=0, le=10**6)]
TimeLimit = Annotated[float, Field(gt=0, le=MAX_TIME_LIMIT_SECONDS)]


def _default_plugin_dir() -> Path:
    data = os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")  # noqa: PTH111
    return Path(data, "quayplan", "plugins")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True, frozen=True)

    amqp_url: SecretStr = SecretStr("amqp://guest:guest@localhost:5672/")
    amqp_ca_file: FilePath | None = None
    amqp_cert_file: FilePath | None = None
    amqp_key_file: FilePath | None = None
    exchange: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:-]+$", max_length=200)] = "quayplan"
    max_part_bytes: Annotated[int, Field(ge=8192, le=2**29)] = MAX_EVENT_BYTES
    database_url: SecretStr = SecretStr("sqlite:///quayplan.db")
    http_host: str = "127.0.0.1"
    http_port: Annotated[int, Field(ge=0, le=65535)] = 8080
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    plugin_dir: Path = Field(default_factory=_default_plugin_dir)
    solver: str = "auto"
    time_limit_seconds: TimeLimit = 2
    max_time_limit_seconds: TimeLimit = 60
    workers: Annotated[int, Field(ge=1, le=64)] = 2
    solver_cores: Annotated[int, Field(ge=1, le=MAX_CORES)] = 1
    worker_memory_mb: Annotated[int, Field(ge=512, le=10**7)] = 2048

    freeze_seconds: Annotated[int, Field(ge=0, le=10**6)] = 600
    min_gain_dual_cycles: Annotated[int, Field(ge=1)] = 10
    min_gain_seconds: Annotated[int, Field(ge=1)] = 300
    max_clock_jump_hours: Positive = 48
    early_event_seconds: NotNegative = 60
    retention_hours: Positive = 168

    burst_seconds: NotNegative = 0.25
    inbox_limit: Annotated[int, Field(ge=1)] = 200
    lease_seconds: Annotated[float, Field(ge=1, le=3600)] = 10
    max_attempts: Annotated[int, Field(ge=1)] = 5


def load_settings() -> Settings:
    """The errors name the variable and never repeat its value, which may hold a password."""
    try:
        return Settings()
    except ValidationError as invalid:
        raise BadInput(
            FieldError(f"{_PREFIX}{error['loc'][0]}".upper(), error["msg"].removeprefix("Input "))
            for error in invalid.errors()
        ) from None
