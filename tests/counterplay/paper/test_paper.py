"""On a synthetic table of Spambase's shape, which a server on loopback stands ready to send."""

import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from counterplay.cli import main
from counterplay.comparison import compare
from counterplay.paper import experiment, protocol, spambase
from counterplay.paper.protocol import ADAM, Panel, Protocol
from counterplay.paper.report import rivals_table, rmse_table
from tests.support.processes import free_port
from tests.support.specs import ROOT, refusal


@pytest.fixture(scope="module")
def table():
    y = np.arange(4601) < 1813
    X = np.random.default_rng(0).integers(0, 4, (4601, 57)) + np.outer(y, np.arange(57) < 5)
    return np.column_stack([X, y]).astype(float)


@pytest.fixture(scope="module")
def text(table):
    return "".join(",".join(map(str, row)) + "\r\n" for row in table.astype(int).tolist()).encode()


def zipped(content, name="spambase.data"):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, content)
    return file.getvalue()


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """Serves `site.files`, and takes the place of the real address."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            body = server.files.get(self.path)
            self.send_response(302 if self.path == "/moved" else 404 if body is None else 200)
            self.send_header("Location", "/spambase.zip")
            self.end_headers()
            self.wfile.write(body or b"")

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.requests = {}, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setattr(spambase, "URL", f"{server.url}/moved")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.chdir(tmp_path)
        yield server
        server.shutdown()


@pytest.fixture
def small(monkeypatch):
    """Two panels with three distinct priors, and a stand-in for the method that is slow."""
    monkeypatch.setattr(protocol, "_DECADES", (1.0, 0, 10.0))
    monkeypatch.setattr(protocol, "_PARAMETERS", {"gamma": ("shape", "scale")})
    request = Protocol.request

    def lighter(self, prior):
        fields = request(self, prior) | {"draws": 5}
        fields["methods"][0] = {"method": "bayes_fp", "label": ADAM, "max_iterations": 1}
        return fields

    monkeypatch.setattr(Protocol, "request", lighter)


def test_the_download_is_cached_and_a_damaged_cache_is_replaced(site, table, text):
    site.files["/spambase.zip"] = zipped(text)
    for _ in range(2):
        assert_array_equal(spambase.fetch_spambase(spambase.URL), table)
    assert site.requests == ["/moved", "/spambase.zip"]
    spambase.cache_file().write_bytes(text[:5000])
    spambase.fetch_spambase(spambase.URL)
    assert spambase.cache_file().read_bytes() == text


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda text: None, "answered 404"),
        (lambda text: b"<html>Sign in</html>", "no table"),
        (lambda text: zipped(text)[:9000], "damaged"),
        (lambda text: zipped(text, "other.data"), "no spambase.data"),
        (lambda text: text.replace(b"1\r\n", b"0\r\n", 1), "1812 spam"),
        (lambda text: text.replace(b",2,", b",nan,", 1), "not numbers"),
        (lambda text: text[: text.index(b"\n", 9000)], "58 columns, not 4601 and 58"),
    ],
)
def test_a_wrong_download_is_not_kept_and_the_error_says_what_to_do(
    site, text, capsys, spoil, reason
):
    site.files["/spambase.zip"] = spoil(text)
    assert main(["paper"]) == 1
    error = capsys.readouterr().err
    assert reason in error and "--data spambase.zip" in error
    assert not spambase.cache_file().exists()


def test_offline_it_says_how_to_get_the_file(capsys):
    assert main(["paper", "--url", f"http://127.0.0.1:{free_port()}/spambase.zip"]) == 1
    assert "counterplay paper --data" in capsys.readouterr().err


def test_a_given_file_may_be_zipped_or_have_a_header_but_must_be_spambase(table, text, tmp_path):
    path = tmp_path / "given"
    header = ",".join(f"word{at}" for at in range(58)).encode() + b"\r\n"
    for content in (zipped(text, "folder/spambase.data"), (header + text).replace(b",", b";")):
        path.write_bytes(content)
        assert_array_equal(spambase.read_spambase(path), table)
    path.write_bytes(text + text)
    pointer, detail = refusal(spambase.read_spambase, path)
    assert pointer == "--data" and "9202 rows" in detail


@pytest.mark.parametrize("quick", [False, True])
def test_the_protocol_is_a_valid_comparison_for_every_prior(table, quick):
    design = Protocol(quick)
    assert [panel.parameter for panel in design.panels] == [
        "mean",
        "std",
        "shape",
        "scale",
        "mu",
        "sigma",
    ]
    assert Panel("normal", "std", ()).prior(10) == {"type": "normal", "mean": 1, "std": 10}
    for panel in design.panels:
        plan = experiment._plan(table, design.request(panel.prior(panel.values[0])))
        assert (plan.splitter.train_size, plan.splitter.test_size) == (500, 500)
        assert len(plan.contenders) == 7 and plan.label_of("ridge") == "ridge"


@pytest.mark.usefixtures("small")
def test_the_command_downloads_runs_reports_and_resumes(site, table, text, tmp_path, capsys):
    site.files["/spambase.zip"] = zipped(text)
    assert main(["paper", "--quick", "--workers", "2"]) == 0
    folder = tmp_path / "paper-results"
    first, rows = capsys.readouterr(), pd.read_csv(folder / "table.csv")
    assert "6 of 6 trials done" in first.err and len(rows) == 4 * 7
    request = Protocol(quick=True).request({"type": "gamma", "shape": 1, "scale": 10})
    direct = compare({"data": {"X": table[:, :-1], "y": table[:, -1]}, **request})["rows"]
    assert_allclose(rows.rmse[-7:], [row["rmse"] for row in direct], rtol=1e-6)
    assert f"{direct[4]['rmse']:.3f}" in (folder / "table.md").read_text().splitlines()[5]
    assert "Nash, 20 rounds" in (folder / "figure.svg").read_text()

    lost, damaged, *kept = sorted((folder / "trials").iterdir())
    lost.unlink()
    damaged.write_text('{"format": 1, "fin')
    written = [path.stat().st_mtime_ns for path in kept]
    told = []
    resumed = experiment.run_experiment(
        table, Protocol(quick=True), folder / "trials", 1, lambda done, _: told.append(done)
    )
    assert told == [4, 5, 6] and rmse_table(resumed) in first.out
    assert [path.stat().st_mtime_ns for path in kept] == written


@pytest.mark.usefixtures("small")
def test_trials_of_other_data_or_another_seed_are_not_reused(table, tmp_path, monkeypatch):
    monkeypatch.setattr(Protocol, "panels", [Panel("gamma", "shape", (1.0,))])
    monkeypatch.setattr(Protocol, "splits", 1)
    for data, seed in ((table, 0), (table, 1), (table[::-1], 0), (table, 1)):
        experiment.run_experiment(data, Protocol(True, seed), tmp_path / "trials", workers=1)
    assert len(list((tmp_path / "trials").iterdir())) == 3


def test_a_lead_counts_when_it_is_two_standard_errors_of_the_paired_differences():
    noise = np.array([0.0, 5, 10])
    leads = {ADAM: 0, "ridge": [0.1, 0.11, 0.12], "path": [1, -1, 1], "leader": [-1, -1.1, -1]}
    runs = [
        {"method": label, "split": split, "rmse": rmse}
        for label, lead in leads.items()
        for split, rmse in enumerate(2 + noise + lead)
    ]
    same = [
        experiment.Setting(Panel("gamma", name, ()), 1.0, [], experiment.Findings(runs))
        for name in ("shape", "scale")
    ]
    assert rivals_table(same).endswith(
        "| ridge | 1 | 0 | 0 |\n| path | 0 | 1 | 0 |\n| leader | 0 | 0 | 1 |"
    )


def test_the_real_table_passes_the_checks():
    path = ROOT.parent / "shared" / "data" / "spambase.data"
    if not path.exists():
        pytest.skip("the public tables are not beside the repository")
    assert spambase.read_spambase(path).shape == (4601, 58)
