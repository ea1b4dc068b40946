"""What can be tried of the Dockerfile and the compose file without a Docker engine."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import yaml

from tests.support.cluster import Redis, find_program
from tests.support.games import game
from tests.support.processes import ROOT, environment, until
from tests.support.server import Server, Worker

BIN = Path(sys.executable).parent
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]


def instructions(name):
    text = re.sub(r"^#.*", "", (ROOT / "Dockerfile").read_text(), flags=re.MULTILINE)
    return re.findall(rf"^{name} +(.*)", text.replace("\\\n", " "), re.MULTILINE)


IMAGE_ENV = dict(word.split("=", 1) for word in shlex.split(instructions("ENV")[-1]))
HEALTHCHECK = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])


def moved(text, places):
    """`text` with the container's paths, hosts and ports replaced by ours."""
    text = re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text)
    places = {"0.0.0.0": "127.0.0.1", **places}
    return re.sub("|".join(map(re.escape, places)), lambda found: str(places[found[0]]), text)


def configure(process, command, variables, places):
    process.command = [moved(word, places) for word in command]
    process.env = environment() | {name: moved(value, places) for name, value in variables.items()}
    return process


def healthy(command, places, env=None):
    words = [moved(word, places) for word in command]
    return subprocess.run(words, env=env, capture_output=True).returncode == 0


def test_hadolint_finds_nothing():
    done = subprocess.run([BIN / "hadolint", ROOT / "Dockerfile"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")


def test_image_steps_give_a_working_service(tmp_path):
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    source.mkdir()
    allowed = (ROOT / ".dockerignore").read_text().split()
    for *names, target in map(str.split, instructions("COPY")[:-1]):
        for name in names:
            assert f"!{name}" in allowed
            copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
            copy(ROOT / name, source / target)

    # The dependencies are borrowed from this environment. Its editable Counterplay is not.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", prefix], check=True)
    (packages,) = prefix.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    _, *install = shlex.split(instructions("RUN")[1])
    pip = [prefix / "bin/python", "-m", "pip", *install, "--no-deps", "--ignore-installed"]
    subprocess.run(pip, cwd=source, check=True, capture_output=True)
    shutil.rmtree(source)

    server = Server(tmp_path)
    places = {"/opt/counterplay": prefix, "/data": server.data_dir, "8000": server.port}
    configure(server, json.loads(instructions("CMD")[-1]), IMAGE_ENV, places)
    server.env["COUNTERPLAY_WARM_UP_SECONDS"] = "0"
    try:
        assert not healthy(HEALTHCHECK, places, server.env)
        assert server.start().solve(game())["result"]["converged"]
        assert healthy(HEALTHCHECK, places, server.env)
        assert server.client.get("/").status_code == 200
        until(lambda: server.events("kernels ready"), 300)
        assert list((server.data_dir / "kernels").rglob("*.nbi"))
        assert not list(prefix.rglob("*.nbi"))
        assert server.client.get("/v1/jobs", headers={"Host": "192.0.2.1"}).status_code == 403
    finally:
        server.close()
    assert instructions("USER") == ["10001"]
    assert instructions("VOLUME") == [IMAGE_ENV["COUNTERPLAY_DATA_DIR"]]


def test_compose_publishes_only_the_api_and_only_on_loopback():
    ports = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert ports == {"api": ["127.0.0.1:8000:8000"]}
    mounted = {
        each.split(":")[0] for service in SERVICES.values() for each in service.get("volumes", ())
    }
    assert mounted == set(COMPOSE["volumes"])
    joined = {network for service in SERVICES.values() for network in service["networks"]}
    assert joined == set(COMPOSE["networks"])


def test_compose_commands_make_a_cluster(tmp_path, postgres):
    postgres.new_database(SERVICES["postgres"]["environment"]["POSTGRES_DB"])
    redis, api, worker = Redis(tmp_path), Server(tmp_path / "api"), Worker(tmp_path / "worker")
    places = {
        "postgres:5432": f"127.0.0.1:{postgres.port}",
        "redis:6379": f"127.0.0.1:{redis.port}",
        "pg_isready": find_program("pg_isready"),
        "/opt/counterplay": BIN.parent,
        "/blobs": tmp_path / "blobs",
        "5432": postgres.port,
        "6379": redis.port,
        "8000": api.port,
        "9100": worker.metrics_port,
    }
    command = [*SERVICES["redis"]["command"], "--bind", "127.0.0.1"]
    configure(redis, command, {}, places)
    for name, process in (("api", api), ("worker", worker)):
        variables = IMAGE_ENV | SERVICES[name]["environment"]
        configure(
            process, SERVICES[name]["command"], variables, places | {"/data": tmp_path / name}
        )
    try:
        redis.start()
        api.launch()
        worker.start()
        assert api.wait_ready().solve(game(4000, 50))["result"]["converged"]
        assert healthy(HEALTHCHECK, places, api.env)
        assert healthy(SERVICES["worker"]["healthcheck"]["test"][1:], places, worker.env)
        for name in ("postgres", "redis"):
            assert healthy(SERVICES[name]["healthcheck"]["test"][1:], places)
        assert worker.stop() == 0
    finally:
        for process in (api, worker, redis):
            process.kill()
