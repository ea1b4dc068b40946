"""Latency and throughput of a server that this script starts on loopback.

    python -m benchmarks.load [--jobs 10000] [--clients 50] [--runner cluster] [--data FILE]
    python -m benchmarks.load --predictions

First one client's predictions beside /healthz, and its jobs of 500 x 57 rows; then many clients,
with small jobs. Times include reading the whole answer, and exclude encoding and decoding its JSON.
"""

import argparse
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import numpy as np

from tests.support.applicants import applicants, records_of
from tests.support.cluster import deployed
from tests.support.games import game, table

WAIT = {"Prefer": "wait=60"}
ROUNDS = 10
HELPERS = 4
CHEATS = {"target": "good", "prior": {"type": "point", "value": 0.01}}


def request(connection: HTTPConnection, method: str, path: str, body=None, headers=None):
    connection.request(method, path, body, headers or {})
    reply = connection.getresponse()
    return reply, reply.read()


def time_jobs(port: int, body: bytes, count: int, poll: bool = False) -> list[float]:
    """Milliseconds from sending a job to having its result, for `count` jobs in a row."""
    times = []
    with closing(HTTPConnection("127.0.0.1", port, timeout=90)) as connection:
        for _ in range(count):
            began = time.perf_counter()
            reply, job = request(connection, "POST", "/v1/solve", body, None if poll else WAIT)
            if poll and reply.status == 202:
                reply, job = request(connection, "GET", reply.headers["Location"] + "?wait=60")
            times.append(1000 * (time.perf_counter() - began))
            if b'"status":"succeeded"' not in job[:200]:
                raise SystemExit(f"A job did not succeed: {reply.status} {job[:500]!r}")
    return times


def percentiles(times: list[float]) -> str:
    return "p50 {:.1f} ms, p99 {:.1f} ms".format(*np.percentile(times, [50, 99]))


def time_in_turns(port: int, requests: dict[str, tuple], rounds: int = 2000) -> None:
    """The first request is the yardstick. They take turns, so a noisy moment costs all alike."""
    times: dict[str, list[float]] = {name: [] for name in requests}
    with closing(HTTPConnection("127.0.0.1", port, timeout=90)) as connection:
        for _ in range(rounds + 50):
            for name, arguments in requests.items():
                began = time.perf_counter()
                reply, answer = request(connection, *arguments)
                times[name].append(1000 * (time.perf_counter() - began))
                if reply.status != 200:
                    raise SystemExit(f"{name}: {reply.status} {answer[:500]!r}")
    medians = {name: np.median(each[50:]) for name, each in times.items()}
    for name, median in medians.items():
        ratio, tail = median / medians["/healthz"], np.percentile(times[name][50:], 99)
        print(f"  {name:38}p50 {median:.2f} ms, p99 {tail:.2f} ms, {ratio:.2f} x /healthz")


def predictions(api) -> None:
    def post(path: str, body: dict) -> tuple:
        return "POST", path, json.dumps(body).encode()

    frame = applicants().drop(columns="worth")
    data = {"dataset": api.upload(frame.to_csv(index=False).encode())["id"], "label": "outcome"}
    loans = api.solve(game(learner={"loss": "logistic"}) | {"data": data, "adversary": CHEATS})
    api.client.post("/v1/models/loans/versions", json={"job": loans["id"]}).raise_for_status()
    job, named = f"/v1/jobs/{api.solve(game(500, 57))['id']}/predict", "/v1/models/loans/predict"
    record = records_of(frame.drop(columns="outcome"))[1]
    requests = {
        "/healthz": ("GET", "/healthz"),
        "job, a row of 57 numbers": post(job, {"X": table(1, 57)[0].tolist()}),
        "model, a record with a category": post(named, {"records": [record]}),
        "model, a record with a gap": post(named, {"records": [record | {"debt": None}]}),
        "model, an unseen category": post(named, {"records": [record | {"housing": "tent"}]}),
        "model, a number as text": post(named, {"records": [record | {"income": "$52.50"}]}),
    }
    print("One client's predictions")
    time_in_turns(api.port, requests)
    unusual = post(named, {"records": [record | {"income": "52,50 €"}]})
    time_in_turns(
        api.port,
        {"/healthz": requests["/healthz"], "model, a number with a decimal comma": unusual},
        200,
    )

    print("The same, while large batches keep every helper busy")
    batch, done = post(job, {"X": table(20_000, 57)[0].tolist()}), threading.Event()

    def keep_busy() -> None:
        with closing(HTTPConnection("127.0.0.1", api.port, timeout=90)) as connection:
            while not done.is_set():
                request(connection, *batch)

    with ThreadPoolExecutor(2 * HELPERS) as threads:
        busy = [threads.submit(keep_busy) for _ in range(2 * HELPERS)]
        try:
            time_in_turns(api.port, requests, 500)
        finally:
            done.set()
    for each in busy:
        each.result()


def one_client(api, data: Path | None) -> None:
    if data:
        rows = np.random.default_rng(0).permutation(np.loadtxt(data, delimiter=","))[:500]
    else:
        rows = np.column_stack(table(500, 57))
    spec = game(learner={"row_weights": 0.1})
    inline = spec | {"data": {"X": rows[:, :-1].tolist(), "y": rows[:, -1].tolist()}}
    upload = api.upload("\n".join(",".join(map(str, row)) for row in rows).encode())
    by_id = spec | {"data": {"dataset": upload["id"], "label": -1}}
    print(f"One client, {len(rows)} x {rows.shape[1] - 1} rows of {data or 'synthetic data'}")
    for name, each, poll in [
        ("inline, submit and long poll", inline, True),
        ("inline, Prefer: wait", inline, False),
        ("by dataset id, Prefer: wait", by_id, False),
    ]:
        times = time_jobs(api.port, json.dumps(each).encode(), 220, poll)[20:]
        print(f"  {name:30}{percentiles(times)}")


def cpu_seconds(deployment) -> np.ndarray:
    """So far: of the API process, of the deployment's other processes, and of this one."""
    family = [each.cpu_times() for node in deployment.processes for each in node.family()]
    api, *others = (t.user + t.system + t.children_user + t.children_system for t in family)
    return np.array([api, sum(others), time.process_time()])


def many_clients(deployment, jobs: int, clients: int, poll: bool) -> None:
    body, each = json.dumps(game(rows=50, features=5)).encode(), max(1, jobs // ROUNDS // clients)
    times: list[float] = []
    seconds = 0.0
    print(f"{clients} clients, 50 x 5 rows inline, {'long poll' if poll else 'Prefer: wait'}")
    before = cpu_seconds(deployment)
    with ThreadPoolExecutor(clients) as threads:
        for _ in range(ROUNDS):
            began = time.perf_counter()
            arguments = (deployment.api.port, body, each, poll)
            for client in [threads.submit(time_jobs, *arguments) for _ in range(clients)]:
                times += client.result()
            seconds += time.perf_counter() - began
            sizes = [p.memory_info().rss for node in deployment.processes for p in node.family()]
            memory = f"API {sizes[0] / 2**20:.1f} MiB, all processes {sum(sizes) / 2**20:.1f} MiB"
            print(f"  after {len(times):6} jobs: {memory}")
    print(f"  {len(times) / seconds:.0f} jobs a second, {percentiles(times)}")
    spent = 1000 * (cpu_seconds(deployment) - before) / len(times)
    print("  CPU for a job: API {:.1f} ms, workers {:.1f} ms, clients {:.1f} ms".format(*spent))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=10_000)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--runner", choices=["embedded", "cluster"], default="embedded")
    parser.add_argument("--poll", action="store_true", help="many clients submit, then long poll")
    parser.add_argument("--data", type=Path, help="numbers with commas, the label last: Spambase")
    parser.add_argument("--predictions", action="store_true", help="time nothing but these")
    args = parser.parse_args()
    with deployed(args.runner, helpers=HELPERS) as deployment:
        predictions(deployment.api)
        if args.predictions:
            return
        one_client(deployment.api, args.data)
        many_clients(deployment, args.jobs, args.clients, args.poll)


if __name__ == "__main__":
    main()
