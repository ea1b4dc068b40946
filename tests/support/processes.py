"""Real processes on loopback, which can be stopped, killed and started again."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
COUNTERPLAY = [str(Path(sys.executable).with_name("counterplay"))]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def until(condition, seconds=60, interval=0.05):
    """The first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition.__qualname__} did not come true in {seconds} s")
        time.sleep(interval)
    return value


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def environment(**settings):
    """This process's environment, with the given settings as its only COUNTERPLAY_ variables."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("COUNTERPLAY_", "AWS_")) and not name.lower().endswith("_proxy")
    }
    settings = {"warm_up_seconds": 86400, **settings}  # most tests have no use for the kernels
    ours = {f"COUNTERPLAY_{name.upper()}": str(value) for name, value in settings.items()}
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)  # or every process compiles the project anew
    return inherited | {"OMP_NUM_THREADS": "1", "AWS_EC2_METADATA_DISABLED": "true"} | ours


class Process:
    """A command and its descendants. What they print goes to one file."""

    def __init__(self, command, log_path, env=None, **options):
        self.command = [str(word) for word in command]
        self.env = env or environment()
        self._log_path = Path(log_path)
        self._log_path.parent.mkdir(parents=True, exist_ok=True)
        self._options = options
        self._popen = None

    @property
    def pid(self):
        return self._popen.pid

    @property
    def running(self):
        return self._popen is not None and self._popen.poll() is None

    def launch(self):
        with self._log_path.open("ab") as log:
            self._log_start = log.tell()
            self._popen = subprocess.Popen(
                self.command,
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                **self._options,
            )
        return self

    def ready(self):
        raise NotImplementedError

    def wait_ready(self):
        def ready():
            if not self.running:
                raise RuntimeError(f"{self.command} exited:\n{self.log()[-3000:]}")
            return self.ready()

        try:
            until(ready, 120)
        except BaseException:
            self.kill()
            raise
        return self

    def start(self):
        return self.launch().wait_ready()

    def family(self):
        with suppress(psutil.NoSuchProcess):
            if self.running:
                parent = psutil.Process(self.pid)
                return [parent, *parent.children(recursive=True)]
        return []

    def kill(self):
        """kill -9 of the process and of everything that it started."""
        family = self.family()
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        if self._popen:
            self._popen.wait()
        until(lambda: all(is_gone(process.pid) for process in family))

    @contextmanager
    def frozen(self):
        """It and all that it started keep their sockets open, and answer nothing."""
        parent = psutil.Process(self.pid)
        parent.suspend()
        try:
            for child in parent.children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    child.suspend()
            yield
        finally:
            for process in reversed(self.family()):
                with suppress(psutil.NoSuchProcess):
                    process.resume()

    def stop(self, number=signal.SIGTERM):
        """Signal the process alone, and return its exit code."""
        self._popen.send_signal(number)
        return self._popen.wait(60)

    def log(self):
        return self._log_path.read_text(errors="replace")

    def events(self, name, since_launch=False):
        """The lines of the JSON log that report this event."""
        text = self._log_path.read_bytes()[self._log_start if since_launch else 0 :]
        marker = f'"event":"{name}"'.encode()
        return [json.loads(line) for line in text.split(b"\n")[:-1] if marker in line]
