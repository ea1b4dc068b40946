"""S3, with a deadline on every call. Slow to import, and small jobs never need it."""

from typing import Any

from s3fs import S3FileSystem

_TRIES = 2
_PART_BYTES = 16 * 2**20
# Sending this much earns a call one more deadline: at the default, 1 MiB a second will do.
_BYTES_PER_DEADLINE = 10 * 2**20


class Bucket(S3FileSystem):  # type: ignore[misc]
    def __init__(self, seconds: float) -> None:
        each = seconds / _TRIES
        super().__init__(
            use_listings_cache=False,
            default_block_size=_PART_BYTES,
            config_kwargs={
                "connect_timeout": min(each, 3),
                "read_timeout": each,
                "retries": {"total_max_attempts": 1},
            },
        )
        self.retries = _TRIES
        self._seconds = seconds
        # On a busy machine this takes seconds of computing, which is no silence of the bucket's.
        self.connect()

    def call_s3(self, *args: Any, **options: Any) -> Any:
        """Files are written through here. `read_timeout` begins only once a body has been sent."""
        seconds = self._seconds * (1 + len(options.get("Body", b"")) / _BYTES_PER_DEADLINE)
        return super().call_s3(*args, timeout=seconds, **options)
