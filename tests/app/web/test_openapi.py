import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.games import csv_file
from tests.support.processes import environment

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)


@pytest.fixture(scope="module")
def document(server):
    return server.client.get("/openapi.json").json()


def examples(document, path):
    content = document["paths"][path]["post"]["requestBody"]["content"]["application/json"]
    return [example["value"] for example in content["examples"].values()]


def test_every_example_runs(server, document):
    for path in set(document["paths"]) & {"/v1/solve", "/v1/compare", "/v1/audit", "/v1/calibrate"}:
        for spec in examples(document, path):
            job = server.finished(server.submit(spec, path))
            assert job["status"] == "succeeded", job["error"]
    id = server.solve(examples(document, "/v1/solve")[0])["id"]
    for path in ("/v1/jobs/{id}/predict", "/v1/jobs/{id}/attack"):
        for body in examples(document, path):
            assert server.client.post(path.format(id=id), json=body).status_code == 200
    upload = document["paths"]["/v1/datasets"]["post"]["requestBody"]["content"]["text/csv"]
    assert server.upload(upload["example"])["rows"] == 4


def test_pages_need_no_other_host(server):
    links = re.findall(r"""(?:href=|src=|url: )["']([^"']+)""", server.client.get("/docs").text)
    assert len(links) >= 3
    for link in links:
        assert re.match("/[^/]", link)
        assert server.client.get(link).status_code == 200


def test_schemathesis_finds_nothing(start_server, document, tmp_path):
    server = start_server(max_job_seconds=2)
    job = server.solve(examples(document, "/v1/solve")[0])["id"]
    dataset = server.upload(csv_file())["id"]
    server.client.post("/v1/models/kept/versions", json={"job": job}).raise_for_status()
    # Real ids, so that the routes get past their 404. Deleting gets ids of its own.
    known = [("jobs", "id", job), ("datasets", "id", dataset), ("models", "name", "kept")]
    (tmp_path / "schemathesis.toml").write_text(
        "".join(
            f'[[operations]]\ninclude-path-regex = "^/v1/{name}/"\nexclude-method = "DELETE"\n'
            f'parameters = {{ "path.{field}" = "{id}" }}\n'
            for name, field, id in known
        )
    )
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"),
        *("--checks", ",".join(CHECKS), "--phases", "examples,fuzzing"),
        *("--seed", "1", "--max-examples", "15", "--generation-database", "none"),
        *("--suppress-health-check", "all", "--request-timeout", "60"),
    ]
    done = subprocess.run(command, cwd=tmp_path, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:]
    answered = {each["path"] for each in server.events("request") if each["status"] == 200}
    assert {f"/v1/jobs/{job}/{route}" for route in ("predict", "transform", "events")} <= answered
    routes = ("", "/predict", "/attack", "/live", "/file")
    assert {f"/v1/models/kept{route}" for route in routes} <= answered
    assert not server.events("task failed")
