"""The service's settings. Each is read from the environment as COUNTERPLAY_<NAME>."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    ByteSize,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from counterplay.errors import CounterplayError

MIB = 2**20
GIB = 2**30

MAX_WAIT_SECONDS = 60  # of a long poll

CommaSeparated = Annotated[tuple[str, ...], NoDecode]


class CannotStart(CounterplayError):
    """A setting is wrong, or something that the service needs is not there."""


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="COUNTERPLAY_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    data_dir: Path = Path("counterplay-data")
    database_url: str | None = Field(None, repr=False)
    broker_url: str | None = Field(None, repr=False)
    blob_url: str | None = Field(None, repr=False)

    # Two at least, so that one long job does not hold up the rest.
    workers: PositiveInt = Field(default_factory=lambda: max(2, min(usable_cores(), 4)))
    threads: PositiveInt | None = None
    helpers: PositiveInt = 4
    model_cache_bytes: ByteSize = ByteSize(128 * MIB)
    lease_seconds: PositiveFloat = 30
    warm_up_seconds: NonNegativeFloat = 1
    shutdown_seconds: NonNegativeFloat = 5
    storage_timeout_seconds: PositiveFloat = Field(10, le=3600)
    storage_retry_seconds: NonNegativeFloat = 5

    api_keys: CommaSeparated = Field((), repr=False)
    predict_keys: CommaSeparated = Field((), repr=False)
    allow_anonymous: bool = False
    allowed_hosts: CommaSeparated = ()
    cors_origins: CommaSeparated = ()
    root_path: str = ""

    max_body_bytes: ByteSize = ByteSize(256 * MIB)
    max_upload_bytes: ByteSize = ByteSize(2 * GIB)
    max_decompressed_bytes: ByteSize = ByteSize(4 * GIB)
    max_json_depth: PositiveInt = Field(32, le=512)
    max_cells: PositiveInt = 250_000_000
    max_columns: PositiveInt = 2_000_000
    max_features: PositiveInt = 2_000_000
    max_atoms: PositiveInt = 100_000
    max_iterations: PositiveInt = 1_000_000_000
    max_comparison_solves: PositiveInt = 20_000
    max_queued_jobs: PositiveInt = 10_000
    max_job_seconds: PositiveFloat = 6 * 3600
    overrun_seconds: NonNegativeFloat = 10
    max_request_seconds: PositiveFloat = 600
    max_job_memory_bytes: ByteSize = ByteSize(16 * GIB)
    max_request_memory_bytes: ByteSize = ByteSize(16 * GIB)
    min_free_bytes: ByteSize = ByteSize(64 * MIB)

    retention_days: PositiveFloat | None = None
    cleanup_seconds: PositiveFloat = 3600

    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("api_keys", "predict_keys", "allowed_hosts", "cors_origins", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        items = [item.strip() for item in value.split(",") if item.strip()]
        if not items:
            raise ValueError("it is set but lists nothing; unset it, or give values with commas")
        return items

    @field_validator("log_format", "log_level", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @field_validator("cors_origins")
    @classmethod
    def _as_browsers_write_them(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        origins = tuple(origin.lower().removesuffix("/") for origin in origins)
        if not all(re.fullmatch(r"\*|https?://[a-z0-9._:\[\]-]+", each) for each in origins):
            raise ValueError("give each as https://host or http://host:port, with no path or *")
        return tuple(
            re.sub(r"^(http://.*):80$|^(https://.*):443$", r"\1\2", each) for each in origins
        )

    @field_validator("root_path")
    @classmethod
    def _plain_prefix(cls, path: str) -> str:
        path = path.rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
            raise ValueError("give a path such as /counterplay, of letters, digits and . _ ~ -")
        if path in ("/v1", "/docs", "/console"):
            raise ValueError(f"the server's own routes begin with {path}; choose another prefix")
        return path

    @model_validator(mode="after")
    def _any_origin_needs_keys(self) -> Self:
        if "*" in self.cors_origins and not self.api_keys:
            raise ValueError(
                "without COUNTERPLAY_API_KEYS, COUNTERPLAY_CORS_ORIGINS=* would give your data to "
                "every web page that you visit; list the origins, or set keys"
            )
        return self

    @model_validator(mode="after")
    def _cluster_shares_storage(self) -> Self:
        if self.broker_url and not (self.database_url and self.blob_url):
            raise ValueError(
                "with COUNTERPLAY_BROKER_URL, also set COUNTERPLAY_DATABASE_URL and "
                "COUNTERPLAY_BLOB_URL to storage that every process can reach"
            )
        return self

    @model_validator(mode="after")
    def _predict_keys_have_owners(self) -> Self:
        self.full_keys_by_predict_key()
        return self

    def full_keys_by_predict_key(self) -> dict[str, str]:
        """An entry is KEY:FULL_KEY, or just KEY where there is one full key."""
        found: dict[str, str] = {}
        for place, entry in enumerate(self.predict_keys, 1):
            pairs = [(entry.removesuffix(f":{full}"), full) for full in self.api_keys]
            if ":" in entry or len(pairs) != 1:
                pairs = [pair for pair in pairs if pair[0] not in ("", entry)]
            if len(pairs) != 1 or pairs[0][0] in (*self.api_keys, *found):
                raise ValueError(
                    f"entry {place} of COUNTERPLAY_PREDICT_KEYS must be a new key, a colon, and "
                    "the one of COUNTERPLAY_API_KEYS whose models it may use"
                )
            found.update(pairs)
        return found

    @property
    def scratch_dir(self) -> Path:
        """For bodies on their way in, and local copies of blobs in S3."""
        return self.data_dir / "scratch"

    @property
    def answer_seconds(self) -> float:
        """Every answer begins within this time of the request's last byte."""
        return 1.05 * max(self.max_request_seconds, MAX_WAIT_SECONDS)

    @property
    def threads_per_worker(self) -> int:
        return self.threads or max(1, usable_cores() // self.workers)


def load_settings(**flags: Any) -> Settings:
    """The environment's settings, overridden by the flags that are not None."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        # Pydantic's own message would repeat the values, and some are secrets.
        faults = [
            "".join(f"COUNTERPLAY_{str(name).upper()}: " for name in fault["loc"][:1])
            + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()
        ]
        raise CannotStart("; ".join(faults)) from None
