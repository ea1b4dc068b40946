"""Latency and throughput of a server that this script starts on loopback.

    python -m benchmarks.load [--jobs 10000] [--clients 50] [--runner cluster] [--data FILE]

First one client, with 500 x 57 rows; then many clients, with small jobs. Times include reading
the whole answer, and exclude encoding and decoding its JSON.
"""

import argparse
import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import numpy as np

from tests.support.cluster import deployed
from tests.support.games import game, table

WAIT = {"Prefer": "wait=60"}
ROUNDS = 10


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


def many_clients(deployment, jobs: int, clients: int, poll: bool) -> None:
    body, each = json.dumps(game(rows=50, features=5)).encode(), max(1, jobs // ROUNDS // clients)
    times: list[float] = []
    seconds = 0.0
    print(f"{clients} clients, 50 x 5 rows inline, {'long poll' if poll else 'Prefer: wait'}")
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=10_000)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--runner", choices=["embedded", "cluster"], default="embedded")
    parser.add_argument("--poll", action="store_true", help="many clients submit, then long poll")
    parser.add_argument("--data", type=Path, help="numbers with commas, the label last: Spambase")
    args = parser.parse_args()
    with deployed(args.runner) as deployment:
        one_client(deployment.api, args.data)
        many_clients(deployment, args.jobs, args.clients, args.poll)


if __name__ == "__main__":
    main()
