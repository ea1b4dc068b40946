"""Connections to PostgreSQL that give up on a silent server.

A frozen server's kernel still acknowledges every packet, so neither TCP's timers nor the server's
own `statement_timeout` would ever end the wait.
"""

import math
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
import sqlalchemy as sa

_PATIENT_SECONDS = 3600.0
# A server that runs gets this long to end the statement itself, which keeps the connection.
_GRACE_SECONDS = 0.5


class _Connection(psycopg.Connection[Any]):
    patience = _PATIENT_SECONDS

    def wait(self, gen: Any, *args: Any, **options: Any) -> Any:
        """psycopg passes every exchange with the server through here."""
        return super().wait(self._until_silence(gen), *args, **options)

    def _until_silence(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        heard = time.monotonic()
        try:
            awaited = next(exchange)
            while time.monotonic() - heard < self.patience + _GRACE_SECONDS:
                # Several times a second, psycopg also reports that nothing is ready.
                if ready := (yield awaited):
                    heard = time.monotonic()
                awaited = exchange.send(ready)
        except StopIteration as done:
            return done.value
        self.pgconn.finish()
        raise psycopg.OperationalError(f"the server was silent for {self.patience:g} seconds")


def create_engine(url: sa.URL, seconds: float) -> sa.Engine:
    options = {
        "connect_timeout": math.ceil(min(seconds, 3)),
        # These two notice a machine that has vanished, also while a connection is idle or patient.
        "tcp_user_timeout": math.ceil(1000 * max(seconds, 10)),
        "keepalives_idle": 10,
    }
    engine = sa.create_engine(
        url,
        connect_args={name: value for name, value in options.items() if name not in url.query},
        pool_pre_ping=True,
        pool_timeout=seconds,
        hide_parameters=True,
    )

    @sa.event.listens_for(engine, "do_connect")
    def connect(_dialect: Any, _record: Any, args: Any, keywords: Any) -> _Connection:
        connection = _Connection.connect(*args, **keywords)
        connection.patience = seconds
        # A machine that vanishes inside a transaction would otherwise keep its locks for hours.
        connection.execute("SET idle_in_transaction_session_timeout = '30s'")
        connection.execute(f"SET statement_timeout = {math.ceil(1000 * seconds)}")
        # Until its statistics see a new backlog, the planner would sort it all to find the first.
        connection.execute("SET enable_bitmapscan = off")
        connection.commit()
        return connection

    return engine


@contextmanager
def patiently(connection: sa.Connection) -> Iterator[None]:
    """For a transaction whose statements go through whole tables."""
    driver: Any = connection.connection.dbapi_connection
    connection.exec_driver_sql(f"SET LOCAL statement_timeout = {1000 * _PATIENT_SECONDS:.0f}")
    usual, driver.patience = driver.patience, _PATIENT_SECONDS
    try:
        yield
    finally:
        driver.patience = usual
