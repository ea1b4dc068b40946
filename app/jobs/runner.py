"""What the API needs of whatever runs the jobs."""

from typing import Protocol


class Runner(Protocol):
    broker_answers: bool  # as of the latest `catch_up`

    def start(self) -> None: ...

    def wake(self) -> None:
        """A job has been committed. Returns at once, and never fails."""

    def catch_up(self) -> None:
        """Called every second or so: see to jobs whose wake-up call was lost."""

    def begin_stop(self) -> None:
        """Take no more jobs, and start to hand back running ones. Safe from a signal handler."""

    def stop(self) -> None:
        """Return when the jobs have been handed back."""
