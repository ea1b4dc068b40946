"""The errors that only a client meets."""

from app.errors import CounterplayError


class JobCancelled(CounterplayError):
    code = "cancelled"
    title = "The job was cancelled"


class WaitTimeout(CounterplayError):
    """The job goes on; wait for it again by its `job_id`."""

    code = "wait_timeout"
    title = "The job has not finished yet"

    def __init__(self, job_id: str) -> None:
        super().__init__(f"Job {job_id} has not finished yet. Wait for it again, or cancel it.")
        self.args = (job_id,)
        self.job_id = job_id

    def __str__(self) -> str:
        return self.detail
