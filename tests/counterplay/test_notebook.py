import copy
import io
import json
import pickle
import pickletools
import subprocess
import sys

import orjson
import pytest
import yaml
from matplotlib.figure import Figure

import counterplay
from counterplay.cli import main
from tests.support import traffic
from tests.support.applicants import applicants, audit_request, reach_spec

# Markup for rich, for HTML and for matplotlib's formulas, and a terminal's escape.
NAME = "[/b]<i>$\\no{$\x1b"
FRAME = applicants(120).rename(columns={"income": NAME})
REQUESTS = {
    "solve": (reach_spec(FRAME), "Stackelberg optimum"),
    "compare": (reach_spec(FRAME) | {"splits": 1, "draws": 1}, "Error rate on test rows"),
    "audit": (audit_request(frame=FRAME), "Most worth verifying"),
    "calibrate": (traffic.request(traffic.gamed(traffic.honest())), "is being gamed"),
}


@pytest.fixture(scope="module", params=REQUESTS)
def answers(request, server):
    kind = request.param
    with counterplay.Client(server.url) as client:
        remote = getattr(client, kind)(REQUESTS[kind][0])
    local = getattr(counterplay, "fit" if kind == "solve" else kind)(REQUESTS[kind][0])
    return kind, [local, remote]


def test_each_prints_a_short_summary_in_which_names_stay_text(answers):
    kind, results = answers
    for text in map(repr, results):
        assert REQUESTS[kind][1] in text
        assert len(text.splitlines()) < 70
        assert "\x1b" not in text and "--json" not in text
        assert (NAME[:-1] in text) == (kind in ("solve", "audit"))


def test_each_plots_itself(answers):
    for result in answers[1]:
        figure = result.plot()
        assert isinstance(figure, Figure) and figure.axes
    assert figure._repr_png_().startswith(b"\x89PNG")
    figure.savefig(io.BytesIO(), format="svg")


def test_results_are_still_dicts(answers):
    for result in answers[1]:
        result = getattr(result, "result", result)
        plain, pickled = dict(result), pickle.dumps(result)
        assert isinstance(result, dict) and result == plain
        for dumps in (json.dumps, orjson.dumps, yaml.safe_dump, yaml.dump):
            assert dumps(result) == dumps(plain)
        for same in (pickle.loads(pickled), copy.deepcopy(result)):
            assert (type(same), same) == (dict, plain)
        assert not any("counterplay." in str(word) for _, word, _ in pickletools.genops(pickled))


def test_the_summary_is_the_command_lines_and_gives_way_once_fields_are_gone(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setenv("COLUMNS", "100")
    applicants(60).drop(columns=["worth", "debt"]).dropna().to_csv(
        path := tmp_path / "rows.csv", index=False
    )
    main(["audit", str(path), "--label", "outcome", "--target", "good"])
    data = {"dataset": path, "label": "outcome"}
    result = counterplay.audit({"data": data, "adversary": {"target": "good"}})
    assert capsys.readouterr().out.split() == str(result).split()
    del result["curve"]
    assert repr(result) == repr(dict(result))


def test_nothing_is_loaded_for_showing_until_something_is_shown():
    code = (
        "import sys, counterplay; assert 'numpy' not in sys.modules; counterplay.audit; "
        "assert not {'rich', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
