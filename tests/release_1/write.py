"""Writes stored.tar.xz with the code of release 1, and what that release answered.

git worktree add ../release-1 73e2b55
cd ../release-1 && scripts/install dev
PYTHONPATH=. .venv/bin/python PATH_OF_THIS_FILE
"""

import json
import pickle
import runpy
import tarfile
import tempfile
from pathlib import Path

import joblib
import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import counterplay
from app.web.access import owner_of
from tests.support.server import Server

HERE = Path(__file__).parent
cases = runpy.run_path(str(HERE / "cases.py"))


def write_pickles(folder):
    X, y, frame = cases["X"], cases["Y"], cases["FRAME"]
    labels = np.where(y > 0, "spam", "ham")
    box = {"type": "box", "lower": -4}
    regressor = counterplay.GameRegressor(target={"shift": 1}, immutable=[0], constraint=box)
    classifier = counterplay.GameClassifier(target="ham", attackers="spam")
    made = {name: counterplay.fit(spec) for name, spec in cases["SPECS"].items()}
    made["regressor"] = regressor.fit(X, y)
    made["classifier"] = classifier.fit(frame[["a", "b", "c"]], labels)
    made["pipeline"] = make_pipeline(StandardScaler(), counterplay.GameRegressor(target=0))
    made["pipeline"].fit(X, y)
    for name, model in made.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model))
    (folder / "unfitted.pickle").write_bytes(pickle.dumps(counterplay.GameClassifier(l2=3)))
    (folder / "protocol_0.pickle").write_bytes(pickle.dumps(made["table"], 0))
    joblib.dump(made["classifier"], folder / "classifier.joblib")
    return {name: cases["answers"](name, model) for name, model in made.items()}


def write_data_folder(folder):
    server = Server(folder, api_keys=cases["KEY"], workers=1).start()
    with counterplay.Client(server.url, cases["KEY"]) as client:
        dataset = client.upload(cases["FRAME"])["id"]
        # Over 1 MiB, so that it is a blob and not a row.
        tall = client.upload(np.tile(cases["X"], (1200, 1)), y=np.tile(cases["Y"], 1200))["id"]
        table = cases["SPECS"]["table"]
        table = table | {"data": table["data"] | {"dataset": dataset}}
        specs = {
            "table": table,
            "budget": cases["SPECS"]["budget"],
            "own_matrices": cases["SPECS"]["own_matrices"],
            "tall": cases["SPECS"]["ball"] | {"data": {"dataset": tall}},
        }
        specs["tall"]["adversary"] = {**specs["tall"]["adversary"], "constraint": None}
        jobs = {name: client.solve(spec)["job_id"] for name, spec in specs.items()}
        comparison = client.compare(table | {"splits": 2})
        answers = {name: cases["served"](name, client, job) for name, job in jobs.items()}
    server.stop()
    server.close()
    assert any((folder / "data" / "blobs").rglob("*"))
    return {"jobs": jobs, "answers": answers, "dataset": dataset, "comparison": comparison}


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    expected = {"pickles": write_pickles(folder), "service": write_data_folder(folder)}
    expected["owner"] = owner_of(cases["KEY"])
    (folder / "serve.log").unlink()
    (folder / "expected.json").write_text(json.dumps(expected))
    with tarfile.open(HERE / "stored.tar.xz", "w:xz") as archive:
        archive.add(folder, ".", filter=lambda entry: entry.replace(uname="", gname="", deep=False))
