import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import counterplay
from counterplay import Client
from tests.support.games import endless_game
from tests.support.processes import free_port
from tests.support.specs import EXAMPLES, GAMMA, codes, random_rows, random_spec, refusal, tiny_spec


@pytest.fixture
def client(server):
    with Client(server.url) as client:
        yield client


def assert_same_model(remote, local):
    assert remote["learner"]["feature_names"] == local["learner"]["feature_names"]
    assert_allclose(remote["learner"]["weights"], local["learner"]["weights"], rtol=1e-7)
    assert (remote["labels"], codes(remote)) == (local["labels"], codes(local))


def test_it_answers_as_the_library_does(client, tmp_path):
    X, _ = random_rows()
    adversary = {"row_weights": np.arange(40), "feature_costs": pd.Series({"x2": 5, "x0": 2})}
    spec = random_spec(data={"X": np.asfortranarray(X)}, adversary=adversary)
    result, local = client.solve(spec), counterplay.fit(spec)
    assert result.keys() == local.result.keys() | {"job_id"}
    assert_same_model(result, local.result)
    assert_allclose(
        client.predict(result, sparse.csc_array(X))["scores"], local.predict(X)["scores"]
    )
    attack = {"row_weights": 1, "c": np.float32(2)}
    assert_allclose(client.attack(result, X, **attack)["rows"], local.attack(X, **attack)["rows"])
    assert_allclose(client.transform(result, atom=1, offset=5), local.transform(atom=1)[5:])
    assert_allclose(np.outer(*client.rank_one(result)), local.transform() - X, atol=1e-12)
    client.save_transform(result["job_id"], tmp_path / "moved.csv")
    assert_allclose(pd.read_csv(tmp_path / "moved.csv"), local.transform())


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
def test_large_arrays_go_as_a_dataset_that_is_not_left_behind(client, wrap):
    X, y = random_rows(30_000, 4)
    X[:, 0] = np.arange(30_000)  # in a file, this would be left out as a row number
    data = {"X": wrap(X), "y": np.where(y > 0, "up", "down"), "positive": "down"}
    spec = random_spec(data=data, adversary={"immutable": [1]}, standardize=True)
    before = list(client.datasets())
    result, local = client.solve(spec), counterplay.fit(spec)
    assert client.job(result)["dataset"] is not None
    assert_same_model(result, local.result)
    assert client.predict(result, wrap(X))["labels"] == local.predict(X)["labels"]
    assert_allclose(client.transform(result, limit=3), local.transform(limit=3), rtol=1e-6)
    assert list(client.datasets()) == before


def test_a_bad_cell_is_pointed_at_whichever_way_it_travels(client):
    for rows in (40, 40_000):
        X, y = random_rows(rows)
        X[7, 2] = np.nan
        assert refusal(client.solve, random_spec(data={"X": X, "y": y}))[0] == "/data/X/7/2"


def test_frames_and_files(client):
    frame, new = pd.read_csv(EXAMPLES / "loans.csv"), EXAMPLES / "applicants.csv"
    data = {"X": frame.drop(columns="outcome"), "y": frame["outcome"]}
    spec = counterplay.practical_spec(data, "repaid")
    result, local = client.solve(spec), counterplay.fit(spec)
    assert_same_model(result, local.result)
    dataset = client.upload(new, delimiter=",", header=True)
    for rows in (new, dataset["id"], pd.read_csv(new), pd.read_csv(new).to_dict("records")):
        assert_allclose(client.predict(result, rows)["scores"], local.predict(new)["scores"])
    client.delete_dataset(dataset)
    with pytest.raises(counterplay.NotFound):
        client.dataset(dataset)


def test_the_life_of_a_job(client):
    job = client.submit(endless_game())
    with pytest.raises(counterplay.WaitTimeout) as caught:
        client.wait(job, timeout=0.2)
    with pytest.raises(counterplay.Conflict):
        client.predict(job, [[1, 2, 3]])
    client.cancel(caught.value.job_id)
    with pytest.raises(counterplay.JobCancelled):
        client.wait(job)
    assert job["id"] in [each["id"] for each in client.jobs(status="cancelled")]
    client.delete(job)
    for gone in (job, "../datasets", "..", ""):
        with pytest.raises(counterplay.NotFound):
            client.job(gone)


def test_a_failed_job_raises(client):
    with pytest.raises(counterplay.SolveFailed):
        client.solve(random_spec(data={"X": random_rows()[0] * 1e300}))


def test_keys_and_limits(start_server, monkeypatch):
    url = start_server(api_keys="first-key-of-the-test", max_features=2, workers=1).url
    with Client(url) as client, pytest.raises(counterplay.Unauthorized):
        client.solve(tiny_spec())
    monkeypatch.setenv("COUNTERPLAY_URL", url)
    monkeypatch.setenv("COUNTERPLAY_API_KEY", "first-key-of-the-test")
    with Client(progress=True) as client:
        assert client.solve(tiny_spec())["converged"]
        with pytest.raises(counterplay.LimitExceeded, match="COUNTERPLAY_MAX_FEATURES"):
            client.solve(random_spec())


@pytest.fixture
def lossy_url(server):
    """A relay to the server that passes each request on, but loses two answers in three."""
    seen = []

    class Relay(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {name: value for name, value in self.headers.items() if name != "Host"}
            reply = server.client.request(self.command, self.path, content=body, headers=headers)
            seen.append(self.path)
            if len(seen) % 3 == 1:
                return
            self.send_response(reply.status_code if len(seen) % 3 == 0 else 503)
            self.send_header("Retry-After", "0")
            self.end_headers()
            self.wfile.write(reply.content)

        do_GET = do_POST = do_DELETE = relay

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{relay.server_port}"
        relay.shutdown()


def test_retries_make_one_job_and_leave_no_dataset(client, lossy_url):
    before, datasets = len(list(client.jobs())), list(client.datasets())
    with Client(lossy_url) as lossy:
        spec = {"data": {"dataset": EXAMPLES / "loans.csv", "label": "outcome"}}
        result = lossy.solve(spec | {"adversary": {"target": "repaid", "prior": GAMMA}})
    assert result["adversary"]["transform"]["total_rows"] == 800
    assert len(list(client.jobs())) == before + 1
    assert list(client.datasets()) == datasets


def test_a_server_that_is_not_there_is_named():
    url = f"http://127.0.0.1:{free_port()}"
    with Client(url, retries=1) as client, pytest.raises(counterplay.Unavailable, match=url):
        client.job("x")
    assert "http://" in refusal(Client, "127.0.0.1:8000")[1]


def test_a_row_of_a_data_frame_is_a_record(client):
    spec = tiny_spec(data={"feature_names": ["a", "b"]})
    row = pd.Series({"b": 2, "when": pd.Timestamp("2024"), "note": pd.NA, "a": 1})
    result, local = client.solve(spec), counterplay.fit(spec)
    expected = local.predict([[1, 2]])["scores"]
    assert_allclose(client.predict(result, row)["scores"], expected)
    assert_allclose(local.predict(row)["scores"], expected)
    with pytest.raises(counterplay.InvalidInput, match=r"pathlib\.Path"):
        client.predict(result, "rows.csv")
