"""Real servers for tests, each on a free loopback port."""

import os
from contextlib import ExitStack

import pytest

from tests.support.cluster import S3, MissingProgram, Postgres, Redis
from tests.support.server import Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """`counterplay serve` with its defaults. Tests share it, so they must leave it running."""
    server = Server(tmp_path_factory.mktemp("server")).start()
    yield server
    server.close()


@pytest.fixture
def start_server(tmp_path_factory):
    """Starts a server for this test alone. Keywords are settings."""
    with ExitStack() as stack:

        def start(**settings):
            server = Server(tmp_path_factory.mktemp("server"), **settings)
            stack.callback(server.close)
            return server.start()

        yield start


def _installed(make, *args):
    try:
        return make(*args)
    except MissingProgram as missing:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(str(missing))


@pytest.fixture(scope="session")
def postgres():
    postgres = _installed(Postgres).start()
    yield postgres
    postgres.close()


@pytest.fixture(scope="session")
def redis(tmp_path_factory):
    redis = _installed(Redis, tmp_path_factory.mktemp("redis")).start()
    yield redis
    redis.kill()


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    s3 = S3(tmp_path_factory.mktemp("s3")).start()
    yield s3
    s3.kill()
