"""PostgreSQL, Redis and an S3 server of our own on loopback, and deployments on top of them."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import psycopg

from tests.support.processes import Process, free_port
from tests.support.server import Server, Worker


class MissingProgram(Exception):
    pass


def find_program(name):
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    if path := debian[-1] if debian else shutil.which(name):
        return str(path)
    raise MissingProgram(f"{name} is not installed (Debian: postgresql, redis-server)")


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Postgres(Process):
    """Without `fsync` it is much quicker, and still loses nothing when only it crashes."""

    def __init__(self, fsync=False):
        initdb, postgres = find_program("initdb"), find_program("postgres")
        # PostgreSQL will not run as root, and its user cannot enter pytest's folders.
        self._folder = Path(tempfile.mkdtemp(prefix="counterplay-postgres-"))
        options = {"cwd": self._folder}
        if os.geteuid() == 0:
            shutil.chown(self._folder, "postgres")
            options |= {"user": "postgres", "group": "postgres"}
        data, self.port = self._folder / "data", free_port()
        create = [initdb, "-D", data, "-U", "counterplay", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(create, check=True, capture_output=True, **options)
        command = [postgres, "-D", data, "-p", self.port, "-h", "127.0.0.1", "-k", ""]
        command += [] if fsync else ["-F"]
        super().__init__(command, self._folder / "postgres.log", **options)

    def url(self, database="postgres"):
        return f"postgresql://counterplay@127.0.0.1:{self.port}/{database}"

    def ready(self):
        try:
            psycopg.connect(self.url(), connect_timeout=2).close()
        except psycopg.OperationalError:
            return False
        return True

    def new_database(self, name=None):
        name = name or f"test_{secrets.token_hex(4)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def crash(self):
        """Stop with no checkpoint, so that the next start has to recover."""
        self.stop(signal.SIGQUIT)

    def close(self):
        if self.running:
            self.crash()
        shutil.rmtree(self._folder)


class Redis(Process):
    """It saves nothing, so it is empty after every start."""

    def __init__(self, folder):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        command = [find_program("redis-server"), "--bind", "127.0.0.1", "--port", self.port]
        super().__init__([*command, "--save", ""], folder / "redis.log", cwd=folder)

    def ready(self):
        return _listens(self.port)


class S3(Process):
    def __init__(self, folder):
        self.port = free_port()
        self.endpoint = f"http://127.0.0.1:{self.port}"
        self.client_env = {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", self.port]
        super().__init__(command, folder / "s3.log")

    def ready(self):
        return _listens(self.port)

    def new_bucket(self):
        name = f"test-{secrets.token_hex(4)}"
        httpx.put(f"{self.endpoint}/{name}", timeout=60, trust_env=False).raise_for_status()
        return name

    def count_objects(self, bucket):
        return httpx.get(f"{self.endpoint}/{bucket}", trust_env=False).text.count("<Key>")


class Embedded:
    """One process is the API, its own replica, and the node that runs the jobs."""

    def __init__(self, folder, s3=None, **settings):
        self.api = self.replica = self.node = Server(folder, **self._blobs_in(s3), **settings)
        self.processes = [self.api]

    def _blobs_in(self, s3):
        self.s3, self._bucket = s3, s3 and s3.new_bucket()
        return {"blob_url": f"s3://{self._bucket}/blobs", "env": s3.client_env} if s3 else {}

    def start(self):
        """Start, all at once, whatever is not running."""
        for process in [each.launch() for each in self.processes if not each.running]:
            process.wait_ready()
        return self

    def kill(self):
        for process in self.processes:
            process.kill()

    def count_blobs(self):
        return sum(path.is_file() for path in (self.api.data_dir / "blobs").rglob("*"))


class Cluster(Embedded):
    """API replicas and a worker node, with blobs in S3 if there is one, or else in a folder."""

    def __init__(self, folder, postgres, redis, s3=None, replicas=1, **settings):
        self.postgres, self.redis = postgres, redis
        self._folder = folder
        self.settings = {
            "database_url": postgres.new_database(),
            "broker_url": redis.url,
            "blob_url": folder / "blobs",
            **self._blobs_in(s3),
            **settings,
        }
        self.processes = [Server(folder / f"api-{n}", **self.settings) for n in range(replicas)]
        self.api, self.replica = self.processes[0], self.processes[-1]
        self.node = self.add_node()

    def add_node(self):
        node = Worker(self._folder / f"node-{secrets.token_hex(3)}", **self.settings)
        self.processes.append(node)
        return node

    def count_blobs(self):
        if self.s3:
            return self.s3.count_objects(self._bucket)
        return sum(path.is_file() for path in (self._folder / "blobs").rglob("*"))


@contextmanager
def deployed(runner, bucket=False, **settings):
    """A running deployment with a PostgreSQL and a Redis of its own, for the benchmarks."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if bucket:
            settings["s3"] = S3(folder).start()
            stack.callback(settings["s3"].kill)
        if runner == "embedded":
            deployment = Embedded(folder, **settings)
        else:
            postgres, redis = Postgres(fsync=True), Redis(folder)
            stack.callback(postgres.close)
            stack.callback(redis.kill)
            deployment = Cluster(folder, postgres.start(), redis.start(), **settings)
        stack.callback(deployment.kill)
        yield deployment.start()
