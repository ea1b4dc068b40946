"""A real `counterplay serve`, and a real `counterplay worker`."""

import httpx

from tests.support.processes import COUNTERPLAY, Process, environment, free_port, until


class Server(Process):
    """Keywords are settings. `client` sends the first of the API keys, if there are any."""

    def __init__(self, folder, env=None, **settings):
        self.data_dir = folder / "data"
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        settings = {"data_dir": self.data_dir, "workers": 2, **settings}
        command = [*COUNTERPLAY, "serve", "--port", self.port]
        env = environment(**settings) | (env or {})
        super().__init__(command, folder / "serve.log", env, cwd=folder)
        self.client = self.client_for(settings.get("api_keys", "").split(",")[0])

    def client_for(self, key):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        # A connection that is kept would be stale after a restart.
        limits = httpx.Limits(max_keepalive_connections=0)
        return httpx.Client(
            base_url=self.url, headers=headers, timeout=90, limits=limits, trust_env=False
        )

    def ready(self):
        try:
            return self.client.get("/healthz").is_success
        except httpx.TransportError:
            return False

    def close(self):
        self.kill()
        self.client.close()

    def submit(self, spec, route="/v1/solve"):
        reply = self.client.post(route, json=spec)
        assert reply.status_code == 202, reply.text
        return reply.json()["id"]

    def job(self, id, wait=0):
        reply = self.client.get(f"/v1/jobs/{id}", params={"wait": wait})
        assert reply.status_code == 200, reply.text
        return reply.json()

    def finished(self, id):
        job = self.job(id, wait=60)
        assert job["status"] not in ("queued", "running"), job
        return job

    def solve(self, spec):
        return self.finished(self.submit(spec))

    def upload(self, content, **options):
        reply = self.client.post("/v1/datasets", content=content, params=options)
        assert reply.status_code == 201, reply.text
        return reply.json()

    def metric(self, name):
        """The value of one sample, named with its labels; 0 when it is absent."""
        lines = self.client.get("/metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(f"{name} "))


class Worker(Process):
    def __init__(self, folder, env=None, **settings):
        settings = {"data_dir": folder / "data", "workers": 2, **settings}
        self.metrics_port = free_port()
        self._slots = settings["workers"]
        command = [*COUNTERPLAY, "worker", "--metrics-port", self.metrics_port]
        super().__init__(command, folder / "worker.log", environment(**settings) | (env or {}))

    def ready(self):
        return len(self.events("worker ready", since_launch=True)) >= self._slots


def solver_pid(process, id, start=1):
    """The process that runs the job on its `start`-th start under this server or worker."""

    def started():
        starts = [event for event in process.events("job started") if event["job_id"] == id]
        return len(starts) >= start and starts[start - 1]["pid"]

    return until(started)
