import json

import pytest

from tests.support.games import game


def body(
    X="[[1, 2], [3, 4], [5, 7]]", y="[0, 1, 1]", prior='{"type": "point", "value": 1}', more=""
):
    return (
        f'{{"data": {{"X": {X}, "y": {y}}}, "adversary": {{"target": 0, "prior": {prior}}}{more}}}'
    )


@pytest.mark.parametrize(
    ("text", "pointer", "said"),
    [
        (body()[:-1], "", "line 1"),
        ("", "", "JSON"),
        ("[]", "", "object"),
        (body(X="[[1, 2], [3], [5, 7]]"), "/data/X/1", ""),
        (body(X="[]"), "/data/X", ""),
        (body(y="[0, 1]"), "/data/y", "3"),
        (body(X="[[1, 2], [3, NaN], [5, 7]]"), "/data/X/1/1", "NaN"),
        (body(X='[[1, 2], [3, "NaN"], [5, 7]]'), "/data/X/1/1", "NaN"),
        (body(y="[0, 1e999, 1]"), "/data/y/1", ""),
        (body(more=', "learner": {"row_weights": [1, -1, 1]}'), "/learner/row_weights/1", ""),
        (
            body(prior='{"type": "finite", "atoms": [1, 2], "probabilities": [0.5, 0.6]}'),
            "/adversary/prior/probabilities",
            "1.1",
        ),
        (body(y="[0, 1, 2]", more=', "learner": {"loss": "logistic"}'), "/data/y", ""),
        (body(more=', "learner": {"intercpt": true}'), "/learner/intercpt", '"intercept"'),
        (json.dumps(game() | {"data": {"dataset": "x", "label": 0}}), "/data/dataset", "dataset"),
    ],
)
def test_bad_spec_points_at_its_field(server, text, pointer, said):
    reply = server.client.post("/v1/solve", content=text)
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    problem = reply.json()
    assert (problem["status"], problem["request_id"]) == (422, reply.headers["x-request-id"])
    assert problem["errors"][0]["pointer"] == pointer
    assert said in problem["errors"][0]["detail"]


def test_overflow_gives_a_failed_job_that_says_so(server):
    job = server.solve(json.loads(body(X="[[1e300, 2], [3, 4], [5, 7]]", y="[1e300, 1, 1]")))
    assert (job["status"], job["result"]) == ("failed", None)
    assert "overflow" in job["error"]["code"] + job["error"]["detail"]


@pytest.mark.parametrize("query", ["limit=0", "status=done", "cursor=%00"])
def test_bad_parameter(server, query):
    reply = server.client.get(f"/v1/jobs?{query}")
    assert reply.status_code == 422
    assert reply.json()["errors"][0]["pointer"] == "/" + query.partition("=")[0]


def test_unknown_route_and_method(server):
    assert server.client.get("/v1/nothing").json()["code"] == "not_found"
    reply = server.client.get("/v1/solve")
    assert (reply.json()["status"], reply.headers["allow"]) == (405, "POST")
