"""A circuit breaker: calls fail at once while a neighbour is known to hang."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from counterplay.errors import Unavailable

# A quicker failure, such as a refused connection, holds up nobody.
_SLOW_SECONDS = 0.75


class Breaker:
    """After a slow failure, one call at a time tries the neighbour, until one gets an answer.

    Otherwise each caller would wait out its own deadline, and together they would hold every
    thread.
    """

    def __init__(self, detail: str) -> None:
        self._detail = detail
        self._hangs = False
        self._trial_began: float | None = None
        self._change = threading.Condition()

    @contextmanager
    def guard(self) -> Iterator[None]:
        """The block reports a failure of the neighbour by raising Unavailable."""
        is_trial = self._hangs and self._take_turn()
        began, hung = time.monotonic(), False
        try:
            yield
        except Unavailable:
            hung = time.monotonic() - began > _SLOW_SECONDS
            raise
        finally:
            self._hangs = hung
            if is_trial:
                with self._change:
                    self._trial_began = None
                    self._change.notify_all()

    def _take_turn(self) -> bool:
        """Whether this call is the trial. A trial that has only just begun is waited for."""
        with self._change:
            while self._hangs and self._trial_began is not None:
                left = self._trial_began + _SLOW_SECONDS - time.monotonic()
                if left <= 0:
                    raise Unavailable(self._detail)
                self._change.wait(left)
            if is_trial := self._hangs:
                self._trial_began = time.monotonic()
            return is_trial
