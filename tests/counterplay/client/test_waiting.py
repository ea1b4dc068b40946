import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from counterplay import Client, Unavailable, WaitTimeout
from tests.support.games import endless_game, game
from tests.support.processes import free_port, until


def test_solve_outlasts_a_restart_that_its_retries_do_not(start_server, caplog):
    server = start_server(workers=1)
    with Client(server.url, retries=1) as client, ThreadPoolExecutor() as threads:
        waiting = threads.submit(client.solve, endless_game(time_limit=1), timeout=200)
        id = until(lambda: server.events("job started"))[0]["job_id"]
        with server.frozen():
            submitting = threads.submit(client.solve, game(), timeout=200)
            time.sleep(0.5)
            server.kill()
        with pytest.raises(WaitTimeout) as raised:
            client.wait(id, timeout=2.5)
        assert raised.value.job_id == id
        assert isinstance(raised.value.__cause__, Unavailable)
        server.start()
        assert waiting.result()["job_id"] == id
        assert submitting.result()["converged"]
        assert len(list(client.jobs())) == 2
    assert id in caplog.text


@pytest.mark.parametrize("retries", [0, 1])
def test_an_address_that_never_answered_is_not_waited_for_without_end(retries):
    with Client(f"http://127.0.0.1:{free_port()}", retries=retries) as client:
        with pytest.raises(Unavailable, match="Job 123 is not lost"):
            client.wait("123")
        with pytest.raises(Unavailable):
            client.solve(game())
