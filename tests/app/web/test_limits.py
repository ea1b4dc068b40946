import gzip
import json
import re
import socket

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.settings import Settings
from app.tasks.bodies import check_depth
from counterplay.errors import LimitExceeded
from tests.support.games import csv_file, endless_game, game
from tests.support.processes import ROOT, until
from tests.support.server import Server

WIDE = {"shape": [1, 51], "indptr": [0, 1], "indices": [0], "values": [1]}
GZIP = {"Content-Encoding": "gzip"}


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    server = Server(
        tmp_path_factory.mktemp("tight"),
        workers=1,
        max_body_bytes="100kB",
        max_upload_bytes="2MB",
        max_decompressed_bytes="3MB",
        max_cells=5000,
        max_columns=60,
        max_features=50,
        max_atoms=500,
        max_comparison_solves=100,
        max_queued_jobs=2,
        max_job_seconds=2,
        max_job_memory_bytes="15MB",
    ).start()
    yield server
    server.close()


def refused(reply, setting, status=413):
    return (reply.status_code, f"COUNTERPLAY_{setting}" in reply.json()["detail"]) == (status, True)


@pytest.mark.parametrize(
    ("path", "setting"), [("/v1/solve", "MAX_BODY_BYTES"), ("/v1/datasets", "MAX_UPLOAD_BYTES")]
)
def test_size_however_the_body_comes(tight, path, setting):
    body, post = b" " * 3_000_000, tight.client.post
    assert refused(post(path, content=body), setting)
    assert refused(post(path, content=iter([body])), setting)
    assert refused(post(path, content=gzip.compress(body), headers=GZIP), setting)
    assert refused(post(path, files={"file": body}), setting)
    assert not list((tight.data_dir / "scratch").iterdir())


def test_declared_size_is_refused_before_the_body_is_sent(tight):
    with socket.create_connection(("127.0.0.1", tight.port), timeout=30) as connection:
        connection.sendall(
            b"POST /v1/solve HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999999\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize(
    ("setting", "make"),
    [
        ("MAX_DECOMPRESSED_BYTES", lambda: gzip.compress(b"1,2\n" * 1_000_000)),
        ("MAX_CELLS", lambda: csv_file(2000, 3)),
        ("MAX_COLUMNS", lambda: csv_file(3, 70)),
    ],
)
def test_upload_limits(tight, setting, make):
    assert refused(tight.client.post("/v1/datasets", content=make()), setting)


@pytest.mark.parametrize(
    ("setting", "spec"),
    [
        ("MAX_JSON_DEPTH", json.loads("[" * 33 + "]" * 33)),
        ("MAX_CELLS", game(2000, 3)),
        ("MAX_FEATURES", game(3, 51)),
        ("MAX_FEATURES", game() | {"data": {"X": WIDE, "y": [1]}}),
        ("MAX_ATOMS", endless_game(samples=501)),
        ("MAX_ITERATIONS", endless_game(max_iterations=10**9 + 1)),
    ],
)
def test_spec_limits(tight, setting, spec):
    assert refused(tight.client.post("/v1/solve", json=spec), setting)


def test_comparison_size(tight):
    reply = tight.client.post("/v1/compare", json=game(splits=40))
    assert refused(reply, "MAX_COMPARISON_SOLVES")


def test_queue_depth_and_job_time(tight):
    running = tight.submit(endless_game())
    until(lambda: tight.job(running)["status"] == "running")
    once = {"json": game(), "headers": {"Idempotency-Key": "kept"}}
    waiting = [tight.client.post("/v1/solve", **once).json()["id"], tight.submit(game())]
    reply = tight.client.post("/v1/solve", json=game())
    assert refused(reply, "MAX_QUEUED_JOBS", 429)
    assert int(reply.headers["retry-after"]) > 0
    assert tight.client.post("/v1/solve", **once).json()["id"] == waiting[0]

    assert tight.finished(running)["result"]["stop_reason"] == "time_limit"
    assert tight.finished(waiting[1])["status"] == "succeeded"


def test_job_memory(tight):
    job = tight.solve(game(100, 50, solver={"method": "prg_ie", "samples": 500}))
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", "memory_limit", 1)
    assert "COUNTERPLAY_MAX_JOB_MEMORY_BYTES" in job["error"]["detail"]
    assert tight.solve(game())["status"] == "succeeded"


def depth(value):
    if isinstance(value, dict | list):
        return 1 + max(map(depth, value.values() if isinstance(value, dict) else value), default=0)
    return 0


TEXT = st.text('[]{}"\\a', max_size=5)


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.recursive(
            TEXT, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner), max_leaves=8
        )
    )
)
def test_depth_is_measured_outside_strings(value):
    text = json.dumps(value).encode()
    check_depth(text, depth(value))
    with pytest.raises(LimitExceeded):
        check_depth(text, depth(value) - 1)


def test_every_setting_is_documented():
    manual = (ROOT / "docs" / "settings.md").read_text()
    documented = re.findall(r"^\| `COUNTERPLAY_(\w+)`", manual, re.MULTILINE)
    assert sorted(documented) == sorted(name.upper() for name in Settings.model_fields)
