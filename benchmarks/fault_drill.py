"""Submit jobs to servers that this script starts on loopback, and break them meanwhile.

    python -m benchmarks.fault_drill [--jobs 1000] [--runner embedded|cluster] [--rounds 3]

It passes when every accepted job succeeds, exactly once, with the result of an undisturbed run.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import httpx
import psutil

from tests.support.cluster import Cluster, deployed
from tests.support.games import game, without_times
from tests.support.processes import until

CLIENTS = 8
PATIENCE_SECONDS = 120


@dataclass
class Report:
    jobs: int
    faults: list[str]
    restarted: int  # jobs that a fault caught in a worker
    resent: int  # requests that a client had to repeat
    lost: int
    duplicated: int
    finished_twice: int
    different: int

    @property
    def passed(self) -> bool:
        return not (self.lost or self.duplicated or self.finished_twice or self.different)


def spec_for(number: int) -> dict:
    """Every other job is slow enough for a fault to find it in a worker. A few need a blob."""
    if number % 50 == 7:
        return game(rows=5000, features=30, seed=number)
    slow = {"solver": {"method": "pg_rbc", "max_iterations": 300, "seed": number}}
    return game(seed=number, **(slow if number % 2 else {}))


class Clients:
    """They do what the API asks of a client: repeat a request under the same idempotency key."""

    def __init__(self, api, name: str) -> None:
        self._api, self._name = api, name
        self.resent = 0
        self.finished: dict[int, dict] = {}

    def run(self, number: int) -> None:
        headers = {"Idempotency-Key": f"{self._name}-{number}"}
        reply = self._insist("POST", "/v1/solve", json=spec_for(number), headers=headers)
        path, job = reply.raise_for_status().headers["location"], reply.json()
        deadline = time.monotonic() + PATIENCE_SECONDS
        while job.get("status") in ("queued", "running") and time.monotonic() < deadline:
            job = self._insist("GET", path, params={"wait": 10}).json()
        self.finished[number] = job

    def _insist(self, method: str, path: str, **options) -> httpx.Response:
        def answered() -> httpx.Response | None:
            with suppress(httpx.TransportError):
                reply = self._api.client.request(method, path, **options)
                if reply.status_code != 503:
                    return reply
            self.resent += 1
            return None

        return until(answered, PATIENCE_SECONDS, 0.25)


def faults_for(deployment) -> dict[str, Callable[[], None]]:
    def kill_workers() -> None:
        for event in deployment.node.events("worker ready", since_launch=True)[-2:]:
            for process in deployment.node.family():
                if process.pid == event["pid"]:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()

    def restart(process, stop: Callable[[], object]) -> Callable[[], None]:
        def fault() -> None:
            stop()
            time.sleep(0.5)
            process.start()

        return fault

    def lose_node() -> None:
        lost, deployment.node = deployment.node, deployment.add_node()
        lost.kill()
        deployment.node.start()

    api = deployment.api
    faults = {"kill -9 workers": kill_workers, "kill -9 the API": restart(api, api.kill)}
    if not isinstance(deployment, Cluster):
        return faults | {"SIGTERM the API": restart(api, api.stop)}
    redis, postgres = deployment.redis, deployment.postgres
    return faults | {
        "lose a node for good": lose_node,
        "restart Redis empty": restart(redis, redis.kill),
        "crash PostgreSQL": restart(postgres, postgres.crash),
    }


def all_jobs(api) -> dict[str, dict]:
    jobs, query = {}, {"limit": 1000}
    while True:
        page = api.client.get("/v1/jobs", params=query).raise_for_status().json()
        jobs |= {job["id"]: job for job in page["items"]}
        if page["next_cursor"] is None:
            return jobs
        query["cursor"] = page["next_cursor"]


def drill(deployment, jobs: int, rounds: int) -> Report:
    calm, shaken = Clients(deployment.api, "calm"), Clients(deployment.api, "shaken")
    faults = list(faults_for(deployment).items()) * rounds
    with ThreadPoolExecutor(CLIENTS) as threads:
        list(threads.map(calm.run, range(jobs)))
        runs = []
        # Each fault strikes a third of the way into its own share of the jobs.
        for index, (_, fault) in enumerate(faults):
            start, stop = (jobs * i // len(faults) for i in (index, index + 1))
            runs += [threads.submit(shaken.run, number) for number in range(start, stop)]
            until(lambda at=(2 * start + stop) // 3: len(shaken.finished) >= at, 300, 0.005)
            fault()
        for run in runs:
            run.result()

    stored = all_jobs(deployment.api)
    logged = [each for process in deployment.processes for each in process.events("job finished")]
    endings = Counter(event["job_id"] for event in logged)
    done = {
        number: job
        for number, job in shaken.finished.items()
        if job.get("status") == "succeeded" and job["id"] in stored
    }
    return Report(
        jobs=jobs,
        faults=[name for name, _ in faults],
        restarted=sum(stored[job["id"]]["attempts"] > 1 for job in done.values()),
        resent=shaken.resent,
        lost=jobs - len(done),
        duplicated=max(0, len(stored) - 2 * jobs),
        finished_twice=sum(
            endings[job["id"]] > 1 or stored[job["id"]]["finished_at"] != job["finished_at"]
            for job in done.values()
        ),
        different=sum(
            without_times(job["result"]) != without_times(calm.finished[number]["result"])
            for number, job in done.items()
        ),
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--runner", choices=["embedded", "cluster"], help="default: both")
    parser.add_argument("--rounds", type=int, default=3, help="how often each fault strikes")
    args = parser.parse_args()
    passed = True
    for runner in [args.runner] if args.runner else ["embedded", "cluster"]:
        with deployed(runner, lease_seconds=3) as deployment:
            report = drill(deployment, args.jobs, args.rounds)
        print(f"{runner}: {'passed' if report.passed else 'FAILED'}")
        for name, value in vars(report).items():
            print(f"  {name:15}{dict(Counter(value)) if name == 'faults' else value}")
        passed &= report.passed
    return 0 if passed else 1


if __name__ == "__main__":
    raise SystemExit(main())
