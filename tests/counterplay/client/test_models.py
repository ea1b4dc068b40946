import numpy as np
import pandas as pd
import pytest

import counterplay
from counterplay import Client, Forbidden, GameRegressor, InvalidInput, NotFound
from tests.support.games import game, table
from tests.support.models import people, solved
from tests.support.server import Server


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    server = Server(folder, api_keys="full", predict_keys="limited", workers=1).start()
    yield server.url
    server.close()


@pytest.fixture
def client(url):
    with Client(url, "full") as client:
        yield client


def test_a_models_whole_life(client, tmp_path):
    models, (X, y) = client.models, table(20, 3)
    result, estimator = client.solve(game()), GameRegressor(target=1).fit(X, y)
    client.save(result, tmp_path / "job.json")
    assert models.publish("a.b", result) == {"name": "a.b", "version": 1}
    loaded = counterplay.load(tmp_path / "job.json")
    for source in (result["job_id"], tmp_path / "job.json", loaded):
        number = models.publish("a.b", source, live=False)["version"]
        assert models.predict("a.b", X, version=number)["scores"] == loaded.predict(X)["scores"]
    assert models.attack("a.b", X, c=2, version=3)["rows"] == loaded.attack(X, c=2)["rows"]
    models.publish("a.b", estimator)
    np.testing.assert_allclose(models.predict("a.b", X)["scores"], estimator.predict(X))
    assert models.promote("a.b", models.get("a.b")["previous"])["version"] == 1
    models.save("a.b", tmp_path / "named.json")
    assert (tmp_path / "named.json").read_bytes() == (tmp_path / "job.json").read_bytes()
    assert [(each["name"], each["live"], each["latest"]) for each in models.list()] == [
        ("a.b", 1, 5)
    ]
    models.delete("a.b")
    with pytest.raises(NotFound):
        models.get("a.b")
    for name, source in [("a/b", result), ("a", "model.json"), ("a", object())]:
        with pytest.raises(InvalidInput):
            models.publish(name, source)


def test_a_predict_key_scores_frames_of_any_size(client, url, tmp_path):
    solution, frame = solved("flagged"), people(11_200, seed=2)
    frame["debt"] = pd.to_timedelta(frame["debt"].round(), unit="s")
    client.models.publish("loans", solution)
    people(9).to_csv(tmp_path / "new.csv", index=False)
    expected = solution.predict(tmp_path / "new.csv")["scores"]
    assert client.models.predict("loans", tmp_path / "new.csv", version=1)["scores"] == expected
    with Client(url, "limited") as limited:
        for rows in (frame[:40], frame):
            answer = limited.models.predict("loans", rows)
            assert answer == {"name": "loans", "version": 1, **solution.predict(rows)}
        with pytest.raises(Forbidden, match="can only predict"):
            limited.models.get("loans")
    client.models.delete("loans")
