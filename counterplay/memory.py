"""Recognising that memory has run out, which every library says in its own way."""

import errno
import math
import re
import sys
from pathlib import Path

from counterplay.errors import CounterplayError

_WORDS = re.compile(
    "|".join(
        (
            "out of memory",  # LLVM, CUDA, SQLite
            "can(no|')t allocate memory",  # torch, libc
            "bad_alloc",  # C++
            "malloc (of size|fails)",  # Arrow, SuperLU
            "memory allocation .*failed",  # Rust, OpenBLAS
            "PyObject pointer is null",  # PyO3
            "cannot map zero-fill pages|failed to map segment",  # loading a library
            # A thread's stack counts towards the limit.
            "can't start new thread|failed to launch worker thread|thread creation failed",
        )
    ),
    re.IGNORECASE,
)
# Other errors, such as a ValueError, may quote a user's text.
_BLUNT = (RuntimeError, OSError, ImportError, SystemError)
_BLUNT_NAMES = ("ArrowException", "PanicException")


def says_out_of_memory(text: str) -> bool:
    return _WORDS.search(text) is not None


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether this error, or one that led to it, is a refused allocation."""
    seen = set()
    while error is not None and id(error) not in seen:
        if _is_refusal(error):
            return True
        seen.add(id(error))
        error = error.__cause__ or error.__context__
    return False


def _is_refusal(error: BaseException) -> bool:
    if isinstance(error, CounterplayError):
        return error.code == "memory_limit"
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    is_blunt = isinstance(error, _BLUNT) or type(error).__name__ in _BLUNT_NAMES
    return is_blunt and says_out_of_memory(str(error))


def data_bytes() -> int:
    """What counts towards this process's RLIMIT_DATA. Linux only."""
    import resource

    return int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()


def room_left() -> float:
    """The bytes that this process's limit still lets it allocate."""
    if sys.platform == "linux":
        import resource

        limit, _ = resource.getrlimit(resource.RLIMIT_DATA)
        if limit != resource.RLIM_INFINITY:
            return limit - data_bytes()
    return math.inf
