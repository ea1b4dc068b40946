"""Submit jobs to servers that this script starts on loopback, and break them meanwhile.

    python -m benchmarks.fault_drill [--jobs 1000] [--runner embedded|cluster] [--rounds 3]

It passes when every accepted job succeeds, exactly once, with the result of an undisturbed run;
every upload and model version is stored once; and each prediction is that of the version promoted.
"""

import argparse
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import httpx
import numpy as np
import psutil

from tests.support.cluster import Cluster, deployed
from tests.support.games import csv_file, game, without_times
from tests.support.processes import until

CLIENTS = 8
PATIENCE_SECONDS = 120
SETTINGS = {"lease_seconds": 2, "storage_timeout_seconds": 2, "storage_retry_seconds": 1}
FREEZE_SECONDS = 4  # past a lease, and past a deadline
MODEL, ROW = "/v1/models/drilled", [0.5, -1.0, 2.0]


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
    uploads: int
    promotions: int
    predictions: int
    not_stored_once: int  # uploads and versions that are missing, or there twice
    mispredicted: int  # by another version than the one promoted, or with another's weights

    @property
    def passed(self) -> bool:
        jobs = self.lost or self.duplicated or self.finished_twice or self.different
        return not (jobs or self.not_stored_once or self.mispredicted)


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


class Owner(Clients):
    """Uploads tables, and adds, promotes and asks models, until `done` is set."""

    def __init__(self, api, jobs: list[dict]) -> None:
        super().__init__(api, "owner")
        self._jobs = [job for job in jobs if len(job["result"]["learner"]["weights"]) == len(ROW)]
        self.done = threading.Event()
        self.datasets: list[str] = []
        self.scores: list[float] = []  # of ROW, by version
        self.promotions = self.predictions = self.mispredicted = self._live = 0
        self._add_and_promote()

    def upload(self) -> None:
        table = csv_file(4000, 40)  # large enough for a blob
        while not self.done.wait(1):
            once = {"Idempotency-Key": f"table-{len(self.datasets)}"}
            reply = self._insist("POST", "/v1/datasets", content=table, headers=once)
            self.datasets.append(reply.raise_for_status().json()["id"])

    def promote(self) -> None:
        while not self.done.wait(0.25):
            self._add_and_promote()

    def predict(self, version: int | None = None) -> None:
        query = {"version": version} if version else {}
        reply = self._insist("POST", f"{MODEL}/predict", json={"X": [ROW]}, params=query)
        answer = reply.raise_for_status().json()
        self.predictions += 1
        self.mispredicted += not np.isclose(answer["scores"][0], self.scores[answer["version"] - 1])

    def keep_predicting(self) -> None:
        while not self.done.wait(0.05):
            self.predict()

    def count_not_stored_once(self) -> int:
        versions = self._insist("GET", MODEL).json()["versions"]
        for version in versions:
            self.predict(version["version"])
        self._check_live()
        datasets = set(everything(self._api, "/v1/datasets"))
        return abs(len(versions) - len(self.scores)) + len(datasets ^ set(self.datasets))

    def _add_and_promote(self) -> None:
        number = len(self.scores) + 1
        job, once = self._jobs[number % len(self._jobs)], {"Idempotency-Key": f"version-{number}"}
        self.scores.append(np.dot(job["result"]["learner"]["weights"], ROW))
        version = {"job": job["id"], "live": False}
        self._insist("POST", f"{MODEL}/versions", json=version, headers=once).raise_for_status()
        self._live = number if number % 3 else number - 2  # every third is a roll-back
        self._insist("PUT", f"{MODEL}/live", json={"version": self._live}).raise_for_status()
        self.promotions += 1
        self._check_live()

    def _check_live(self) -> None:
        answer = self._insist("POST", f"{MODEL}/predict", json={"X": [ROW]}).json()
        self.mispredicted += answer.get("version") != self._live


def faults_for(deployment) -> dict[str, Callable[[], None]]:
    def kill_workers() -> None:
        pids = {event["pid"] for event in deployment.node.events("job started", since_launch=True)}
        for process in deployment.node.family():
            if process.pid in pids:
                with suppress(psutil.NoSuchProcess):
                    process.kill()

    def freeze(process) -> Callable[[], None]:
        def fault() -> None:
            with process.frozen():
                time.sleep(FREEZE_SECONDS)

        return fault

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
    if deployment.s3:
        faults["freeze the bucket"] = freeze(deployment.s3)
    if not isinstance(deployment, Cluster):
        return faults | {"SIGTERM the API": restart(api, api.stop)}
    redis, postgres = deployment.redis, deployment.postgres
    return faults | {
        "lose a node for good": lose_node,
        "restart Redis empty": restart(redis, redis.kill),
        "crash PostgreSQL": restart(postgres, postgres.crash),
        "freeze PostgreSQL": freeze(postgres),
    }


def everything(api, path: str) -> dict[str, dict]:
    items, query = {}, {"limit": 1000}
    while True:
        page = api.client.get(path, params=query).raise_for_status().json()
        items |= {item["id"]: item for item in page["items"]}
        if page["next_cursor"] is None:
            return items
        query["cursor"] = page["next_cursor"]


def drill(deployment, jobs: int, rounds: int) -> Report:
    calm, shaken = Clients(deployment.api, "calm"), Clients(deployment.api, "shaken")
    faults = list(faults_for(deployment).items()) * rounds
    with ThreadPoolExecutor(CLIENTS + 3) as threads:
        list(threads.map(calm.run, range(jobs)))
        owner = Owner(deployment.api, list(calm.finished.values()))
        chores = [*map(threads.submit, (owner.upload, owner.promote, owner.keep_predicting))]
        runs = []
        try:
            # Each fault strikes a third of the way into its own share of the jobs.
            for index, (_, fault) in enumerate(faults):
                # Else restarts can follow so closely that no upload ever gets to its end.
                before = len(owner.datasets)
                until(lambda past=before: len(owner.datasets) > past, PATIENCE_SECONDS)
                start, stop = (jobs * i // len(faults) for i in (index, index + 1))
                runs += [threads.submit(shaken.run, number) for number in range(start, stop)]
                until(lambda at=(2 * start + stop) // 3: len(shaken.finished) >= at, 300, 0.005)
                fault()
            for run in runs:
                run.result()
        finally:
            owner.done.set()
        for chore in chores:
            chore.result()

    not_stored_once = owner.count_not_stored_once()
    stored = everything(deployment.api, "/v1/jobs")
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
        resent=shaken.resent + owner.resent,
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
        uploads=len(owner.datasets),
        promotions=owner.promotions,
        predictions=owner.predictions,
        not_stored_once=not_stored_once,
        mispredicted=owner.mispredicted,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--runner", choices=["embedded", "cluster"], help="default: both")
    parser.add_argument("--rounds", type=int, default=3, help="how often each fault strikes")
    args = parser.parse_args()
    passed = True
    for runner in [args.runner] if args.runner else ["embedded", "cluster"]:
        with deployed(runner, bucket=True, **SETTINGS) as deployment:
            report = drill(deployment, args.jobs, args.rounds)
        print(f"{runner}: {'passed' if report.passed else 'FAILED'}")
        for name, value in vars(report).items():
            print(f"  {name:17}{dict(Counter(value)) if name == 'faults' else value}")
        passed &= report.passed
    return 0 if passed else 1


if __name__ == "__main__":
    raise SystemExit(main())
