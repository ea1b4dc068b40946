"""Each library really runs into the limit here, in a child."""

import ctypes
import os
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from app.processes.child import Child, ChildDied
from app.processes.child_main import limit_memory
from app.processes.workspace import Workspace
from app.settings import Settings
from app.storage.blobs import open_blobs, storage_faults
from app.tasks.upload import store_upload
from counterplay.errors import CounterplayError, InvalidInput
from counterplay.specs.parsing import load_json

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")


def allow(workspace, megabytes):
    settings = workspace.settings.model_copy(update={"max_job_memory_bytes": megabytes * 2**20})
    limit_memory(settings, "max_job_memory_bytes")


def parse_json(workspace, megabytes):
    body = b"[" + b"[1.5,2.5]," * 500_000 + b"1]"
    allow(workspace, megabytes)
    return len(load_json(body))


def read_csv(workspace, megabytes):
    path = workspace.settings.data_dir / "table.csv"
    path.write_bytes(b"a,b\n1,2\n")
    store_upload(workspace, path, None, {})  # the imports
    path.write_bytes(b"a,b\n" + b"1.5,2.5\n" * 4_000_000)
    allow(workspace, megabytes)
    store_upload(workspace, path, None, {})


def allocate_in_arrow(workspace, megabytes):
    import pyarrow

    allow(workspace, megabytes)
    with storage_faults(Exception):
        pyarrow.allocate_buffer(2**33)


def allocate_in_torch(workspace, megabytes):
    allow(workspace, megabytes)
    import torch

    torch.ones(2**33)


def load_llvm(workspace, megabytes):
    allow(workspace, megabytes)
    import llvmlite.binding  # noqa: F401


def abort_in_llvm(workspace, megabytes):
    import llvmlite.binding

    text = f'@large = constant [{2**24} x i8] c"{"a" * 2**24}"'
    allow(workspace, megabytes)
    llvmlite.binding.parse_assembly(text)


def factorize(workspace, megabytes):
    matrix = sparse.eye(400_000, format="csc")
    allow(workspace, megabytes)
    splu(matrix)


def wrap(workspace, megabytes):
    allow(workspace, megabytes)
    try:
        np.ones(2**33)
    except MemoryError:
        raise InvalidInput.at("", "Something else is wrong.") from None


def quote_a_cell(_):
    try:
        float("out of memory")
    except ValueError as error:
        raise InvalidInput.at("", str(error)) from error


def crash(_):
    os.write(2, b"another complaint")
    ctypes.CDLL(None)._exit(3)


@pytest.fixture
def call(tmp_path):
    settings = Settings(data_dir=tmp_path)
    child = Child(Workspace(settings, "test", open_blobs(settings, "test")), 1)
    yield lambda *task: child.call(*task, tick=lambda _: None)
    child.kill()


@pytest.mark.parametrize(
    ("task", "megabytes"),
    [
        (parse_json, 2),
        (parse_json, 30),
        (read_csv, 20),
        (allocate_in_arrow, 50),
        (allocate_in_torch, 2),
        (allocate_in_torch, 4000),
        (load_llvm, 1),
        (abort_in_llvm, 24),
        (factorize, 20),
        (wrap, 50),
    ],
)
def test_running_out_of_memory_is_called_that(call, task, megabytes):
    with pytest.raises(CounterplayError, match="COUNTERPLAY_MAX_JOB_MEMORY_BYTES") as raised:
        call(task, megabytes)
    assert raised.value.code == "memory_limit"


def test_other_faults_keep_their_names_and_what_fits_is_done(call, caplog):
    assert call(parse_json, 150) == 500_001
    with pytest.raises(InvalidInput):
        call(quote_a_cell)
    with pytest.raises(ChildDied, match="exit code 3"):
        call(crash)
    assert caplog.records[-1].fields["text"] == "another complaint"
