import asyncio
import os
import signal
import time

import numpy as np
import pytest

from app.processes.pool import Pool
from app.processes.workspace import Workspace
from app.settings import Settings
from app.storage.blobs import open_blobs
from counterplay.errors import CounterplayError

kept = []


def pid(_):
    return os.getpid()


def sleep(_):
    time.sleep(600)


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


def mistake(_):
    raise KeyError("private")


def hold(_, size):
    kept.append(np.ones(size, np.uint8))


@pytest.fixture
def seconds():
    return 60


@pytest.fixture
def run(tmp_path, seconds):
    settings = Settings(
        data_dir=tmp_path, max_request_seconds=seconds, max_request_memory_bytes="1GB"
    )
    pool = Pool(Workspace(settings, "test", open_blobs(settings, "test")))
    with asyncio.Runner() as loop:
        yield lambda *task: loop.run(pool.run(*task))
    pool.close()


@pytest.mark.parametrize(
    ("task", "status", "said", "survives"),
    [
        ((die,), 503, "signal 9", False),
        ((hold, 2**31), 413, "COUNTERPLAY_MAX_REQUEST_MEMORY_BYTES", False),
        ((mistake,), 500, "unexpected KeyError", True),
    ],
)
def test_failed_task_says_why_and_the_pool_goes_on(run, task, status, said, survives):
    first = run(pid)
    with pytest.raises(CounterplayError, match=said) as raised:
        run(*task)
    assert raised.value.status == status
    assert "private" not in raised.value.detail
    assert (run(pid) == first) == survives


@pytest.mark.parametrize("seconds", [0.1])
def test_slow_task_is_stopped(run):
    with pytest.raises(CounterplayError, match="COUNTERPLAY_MAX_REQUEST_SECONDS"):
        run(sleep)


def test_child_that_keeps_much_memory_is_replaced(run):
    first = run(pid)
    run(hold, 600 * 2**20)
    assert run(pid) != first
