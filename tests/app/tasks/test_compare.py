import io

import pandas as pd
from numpy.testing import assert_allclose

from counterplay.comparison import compare
from tests.support.games import csv_file, game, game_on
from tests.support.processes import until

FIELDS = {"splits": 2, "draws": 20, "sweep": {"parameter": "scale", "values": [0.5, 2]}}


def test_a_comparison_of_an_upload_gives_the_local_result_as_json_csv_and_figures(server):
    dataset = server.upload(csv_file(40))["id"]
    job = server.finished(server.submit(game_on(dataset, **FIELDS), "/v1/compare"))
    assert (job["kind"], job["status"], job["progress"]) == ("compare", "succeeded", 1)
    expected = [row["rmse"] for row in compare(game(40, **FIELDS))["rows"]]
    assert_allclose([row["rmse"] for row in job["result"]["rows"]], expected, rtol=1e-7)

    def get(path):
        return server.client.get(f"/v1/jobs/{job['id']}/{path}")

    assert_allclose(pd.read_csv(io.StringIO(get("result?format=csv").text)).rmse, expected, 1e-7)
    assert "RMSE on attacked rows" in get("figure").text
    assert get("figure?format=png").content.startswith(b"\x89PNG")
    assert get("transform").status_code == 409


def test_a_solve_has_a_figure(server):
    reply = server.client.get(f"/v1/jobs/{server.solve(game())['id']}/figure")
    assert reply.headers["content-type"].startswith("image/svg+xml")
    assert "Most manipulated" in reply.text


def test_bad_and_oversized_comparisons_never_become_jobs(server):
    reply = server.client.post("/v1/compare", json=game(train_size=20))
    assert (reply.status_code, reply.json()["errors"][0]["pointer"]) == (422, "/train_size")
    assert server.client.post("/v1/compare", json=game(splits=10_000)).status_code == 413


def test_a_comparison_shows_progress_and_can_be_cancelled(server):
    id = server.submit(game(200, splits=5000, draws=20_000), "/v1/compare")
    assert until(lambda: server.job(id)["progress"]) < 1
    server.client.post(f"/v1/jobs/{id}/cancel")
    assert server.finished(id)["status"] == "cancelled"
