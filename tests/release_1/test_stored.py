"""What release 1 stored opens, and gives the answers that it gave then. `write.py` made it."""

import json
import pickle
import pickletools
import subprocess
import sys
import tarfile
from pathlib import Path

import joblib
import pytest
from numpy.testing import assert_allclose

import counterplay
from tests.release_1 import cases

PICKLES = [*cases.SPECS, "regressor", "classifier", "pipeline"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release_1")
    with tarfile.open(Path(__file__).with_name("stored.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def expected(stored):
    return json.loads((stored / "expected.json").read_text())


def load(folder, name):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


def assert_same(answers, expected):
    assert answers.keys() == expected.keys()
    for name, values in expected.items():
        assert_allclose(answers[name], values, rtol=1e-7, atol=1e-9, err_msg=name)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", PICKLES)
def test_a_pickle_answers_as_it_did_and_is_saved_again_as_plain_values(name, stored, expected):
    model = load(stored, name)
    assert_same(cases.answers(name, model), expected["pickles"][name])

    again = pickle.dumps(model, protocol=2)
    named = {text for code, text, _ in pickletools.genops(again) if code.name == "GLOBAL"}
    ours = {text for text in named if text.startswith(("app", "solvers", "counterplay"))}
    assert len(ours) == 1
    assert ours.pop().split()[1] in counterplay.__all__
    assert_same(cases.answers(name, pickle.loads(again)), expected["pickles"][name])


@pytest.mark.parametrize("name", cases.SPECS)
def test_an_old_model_becomes_a_model_file(name, stored, tmp_path):
    old = load(stored, name)
    old.save(tmp_path / "model.json")
    rows = old.transform(limit=3)
    assert counterplay.load(tmp_path / "model.json").predict(rows) == old.predict(rows)


def test_other_ways_to_pickle_open_too(stored, expected):
    old = expected["pickles"]
    assert_same(cases.answers("table", load(stored, "protocol_0")), old["table"])
    from_joblib = joblib.load(stored / "classifier.joblib")
    assert_same(cases.answers("classifier", from_joblib), old["classifier"])
    unfitted = load(stored, "unfitted")
    assert unfitted.get_params() == counterplay.GameClassifier(l2=3).get_params()
    with pytest.warns(UserWarning, match="has no target"):
        assert unfitted.fit(cases.X, cases.Y > 0).score(cases.X, cases.Y > 0) > 0.7


def test_a_pickle_opens_in_a_process_that_has_imported_nothing(stored):
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).predict([[0, 0, 0]]))"
    command = [sys.executable, "-c", code, stored / "regressor.pickle"]
    printed = subprocess.check_output(command, cwd=stored, text=True)
    assert printed.strip() == str(load(stored, "regressor").predict([[0, 0, 0]]))


def test_a_pickle_of_a_later_release_is_refused(monkeypatch, stored):
    with monkeypatch.context() as patch:
        patch.setattr("counterplay.pickling.VERSION", 99)
        later = pickle.dumps(load(stored, "budget"))
    with pytest.raises(counterplay.CounterplayError, match="Upgrade"):
        pickle.loads(later)


def test_the_data_folder_answers_as_it_did(stored, expected, start_server):
    server = start_server(data_dir=stored / "data", api_keys=cases.KEY, workers=1)
    old = expected["service"]
    with counterplay.Client(server.url, cases.KEY) as client:
        for name, job in old["jobs"].items():
            assert_same(cases.served(name, client, job), old["answers"][name])
            assert client.figure(job).startswith(b"<?xml")
        assert client.wait(old["comparison"]["job_id"]) == old["comparison"]
        assert client.figure(old["comparison"]["job_id"]).startswith(b"<?xml")
        spec = cases.SPECS["table"]
        again = client.solve(spec | {"data": spec["data"] | {"dataset": old["dataset"]}})
    assert_allclose(again["learner"]["weights"], old["answers"]["table"]["weights"], atol=1e-6)


def test_the_line_that_prints_an_owner_still_does(expected):
    code = "from app.web.access import owner_of; print(owner_of(input()))"
    printed = subprocess.check_output([sys.executable, "-c", code], input=cases.KEY, text=True)
    assert printed.strip() == expected["owner"]
