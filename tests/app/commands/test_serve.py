import signal
import subprocess
import sys

import pytest

from tests.support.games import endless_game, game
from tests.support.processes import COUNTERPLAY, environment, free_port, is_gone
from tests.support.server import Server, solver_pid


def refusal(*words, **settings):
    command = [*COUNTERPLAY, *map(str, words)]
    done = subprocess.run(
        command, env=environment(**settings), capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False), done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("words", "settings", "said"),
    [
        (["serve", "--host", "0.0.0.0"], {}, "--allow-anonymous"),
        (["serve", "--workers", "0"], {}, "COUNTERPLAY_WORKERS"),
        (["serve"], {"api_keys": " , "}, "COUNTERPLAY_API_KEYS"),
        (["serve"], {"broker_url": "redis://:secret@127.0.0.1:1"}, "COUNTERPLAY_BLOB_URL"),
        (["worker"], {}, "COUNTERPLAY_BROKER_URL"),
    ],
)
def test_wrong_settings_are_refused_with_a_remedy(tmp_path, words, settings, said):
    message = refusal(*words, data_dir=tmp_path, **settings)
    assert said in message
    assert "secret" not in message


def test_port_and_folder_of_another_server_are_refused(server, tmp_path):
    assert "--port" in refusal("serve", "--port", server.port, data_dir=tmp_path)
    assert "Another server" in refusal("serve", "--port", free_port(), data_dir=server.data_dir)


def test_serves_from_a_folder_with_another_app_and_with_threaded_blas(tmp_path):
    (tmp_path / "app.py").write_text("raise SystemExit('the wrong app')")
    server = Server(tmp_path, workers=1, threads=2)
    del server.env["OMP_NUM_THREADS"]
    try:
        assert server.start().solve(game(4000, 50))["result"]["converged"]
        assert "the wrong app" not in server.log()
    finally:
        server.close()


def test_plain_uvicorn_serves_and_stops_without_waiting_for_listeners(tmp_path):
    server = Server(tmp_path, workers=1)
    server.command = [sys.executable, "-m", "uvicorn", "app.main:app", "--port", str(server.port)]
    try:
        assert server.start().solve(game())["result"]["converged"]
        id = server.submit(endless_game())
        pid = solver_pid(server, id)
        with server.client.stream("GET", f"/v1/jobs/{id}/events") as events:
            server.stop(signal.SIGINT)
            assert b"event: done" not in events.read()
        assert is_gone(pid)
        assert server.events("job requeued")[0]["reason"] == "shutdown"
    finally:
        server.close()
