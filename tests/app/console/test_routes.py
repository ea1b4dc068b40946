import re
from pathlib import Path

import numpy as np
import pytest

import app.console
from counterplay.specs.practical import practical_spec
from tests.app.console.driver import as_csv, inline_spec, regression

STATIC = Path(app.console.__file__).with_name("static")


def test_the_page_has_a_strict_policy(server):
    reply = server.client.get("/")
    assert reply.headers["content-type"].startswith("text/html")
    rules = map(str.split, reply.headers["content-security-policy"].split(";"))
    policy = {name: sources for name, *sources in rules}
    assert policy["default-src"] == policy["frame-ancestors"] == ["'none'"]
    assert policy.pop("require-trusted-types-for") == ["'script'"]
    assert {source for sources in policy.values() for source in sources} == {"'self'", "'none'"}


def test_no_script_turns_text_into_markup():
    scripts = list(STATIC.rglob("*.js"))
    assert scripts
    for script in scripts:
        assert not re.search(r"(inner|outer|Adjacent)HTML", script.read_text("utf-8")), script


@pytest.mark.parametrize("path", ["static/%2e%2e/routes.py", "static/js", "examples/other.csv"])
def test_only_the_consoles_own_files_are_served(server, path):
    assert server.client.get(f"/console/{path}").status_code == 404


def test_an_unchanged_file_is_not_sent_again(server):
    path = "/console/static/js/main.js"
    tag = server.client.get(path).headers["etag"]
    assert server.client.get(path, headers={"If-None-Match": tag}).status_code == 304


def test_a_column_is_summarized(server):
    id = server.upload(as_csv(labels=["no", "yes"]))["id"]
    number, label, beyond = (
        server.client.get(f"/v1/console/datasets/{id}/columns/{at}") for at in (0, 3, 4)
    )
    X, y = regression()
    spread = {"min": X[:, 0].min(), "max": X[:, 0].max(), "std": X[:, 0].std()}
    assert number.json()["spread"] == pytest.approx(spread)
    counts = [{"value": "no", "rows": sum(y <= 5)}, {"value": "yes", "rows": sum(y > 5)}]
    assert label.json()["labels"] == counts
    assert beyond.status_code == 404


def test_scores_are_each_models_own_best_responses(server):
    """With squared loss and target 0, the best response divides a score by 1 + c‖w‖²."""
    X, y = regression(200)
    cheats = y > 5
    prior = {"type": "point", "value": 0.3}
    adversary = {"target": 0, "prior": prior, "row_weights": (1.0 * cheats).tolist()}
    job = server.solve(inline_spec(200, adversary=adversary))
    scores = server.client.get(f"/v1/console/jobs/{job['id']}/scores").json()
    assert scores["attacking"] == cheats.sum()
    for model in ("ordinary", "learner"):
        w = np.array(job["result"][model]["weights"])
        before = np.array(scores[model]["before"])
        assert np.sort(before) == pytest.approx(np.sort(X[cheats] @ w))
        assert scores[model]["after"] == pytest.approx(before / (1 + 0.3 * w @ w))


def test_a_relative_c_overturns_log_odds_of_a_quarter_of_itself(server):
    """The console says so beside the prior."""
    X, y = regression(200)
    data = {"X": X[:, 1:].tolist(), "y": (y > 5).astype(int).tolist()}
    changes = {"adversary": {"prior": {"type": "point", "value": 3}, "share": 1}}
    job = server.solve(practical_spec(data, 0, classify=True, changes=changes))
    scores = server.client.get(f"/v1/console/jobs/{job['id']}/scores").json()["ordinary"]
    assert np.array_equal(np.less(scores["after"], 0), np.less(scores["before"], 3 / 4))


def test_scores_of_a_long_table_are_a_sample_of_those_that_attack(server):
    prior = {"type": "point", "value": 1}
    adversary = {"target": 0, "prior": prior, "prior_units": "relative", "share": 0.2}
    job = server.solve(inline_spec(6000, adversary=adversary, standardize=True))
    scores = server.client.get(f"/v1/console/jobs/{job['id']}/scores").json()
    assert (scores["rows"], scores["total_rows"]) == (5000, 6000)
    assert scores["attacking"] == pytest.approx(1000, abs=100)
    ordinary = scores["ordinary"]
    assert ordinary["after"] == pytest.approx(np.array(ordinary["before"]) / 2)


def test_the_clean_loss_is_the_one_that_a_cap_bounds(server):
    learner = {"max_clean_loss": 0.03, "row_weights": [1, 3] * 15}
    job = server.solve(inline_spec(learner=learner, equilibrium="stackelberg"))
    answer = server.client.get(f"/v1/console/jobs/{job['id']}/clean-loss").json()
    assert answer["excess"] == pytest.approx(job["result"]["details"]["clean_loss_excess"])
    assert answer["excess"] > 0
