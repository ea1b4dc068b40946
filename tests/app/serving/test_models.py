"""Small predictions stay in the API process, and are the helpers' very answers."""

from concurrent.futures import ThreadPoolExecutor

import psutil

from counterplay.model.files import to_document
from tests.support.applicants import records_of
from tests.support.games import game
from tests.support.models import people, solved
from tests.support.processes import until

PREDICT = "/v1/models/loans/predict"


def test_small_predictions_need_no_helper_and_give_its_answers(start_server):
    server = start_server(helpers=1, workers=1)
    client, file = server.client, to_document(solved("words")._fitted)
    client.post("/v1/models/loans/versions", json={"model": file}).raise_for_status()
    job = f"/v1/jobs/{server.solve(game())['id']}/predict"
    row = records_of(people(9).drop(columns="worth"))[1] | {"plan": "none"}
    changes = [{}, {"debt": None}, {"income": 1e9}, {"housing": " tent"}, {"income": "much"}]
    asked = [(PREDICT, {"records": [row | each]}) for each in changes]
    asked += [(job, {"X": [[1, 2, 3]]}), (job, {"X": [[1, 2]]}), (job, {"X": [[1.7e308] * 3]})]

    def answers(**more):
        replies = [client.post(path, json=body | more).json() for path, body in asked]
        return [{**reply, "request_id": None} for reply in replies]

    def count(path):
        return server.metric(f'counterplay_predictions_total{{path="{path}"}}')

    _, *children = server.family()
    for child in children:
        child.suspend()
    with ThreadPoolExecutor(1) as threads:
        try:
            large = threads.submit(client.post, PREDICT, json={"records": [row] * 101})
            until(lambda: count("helper") == 1)
            small = answers()
            assert not large.done()
        finally:
            for child in children:
                child.resume()
    assert large.result().json()["scores"] == small[0]["scores"] * 101
    assert (count("read"), count("helper")) == (3, 1)
    # A second field, though null, takes a request to a helper.
    assert small == answers(dataset=None)
    assert count("helper") == 1 + len(asked)
    codes = [[each["code"] for each in reply["warnings"]] for reply in small[:4]]
    assert codes == [[], ["missing_values"], ["out_of_range"], ["unseen_category"]]
    assert not any("torch" in each.path for each in psutil.Process(server.pid).memory_maps())
