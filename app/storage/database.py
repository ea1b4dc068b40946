"""Connections to SQLite or PostgreSQL, and the little that differs between them."""

import sqlite3
import threading
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import exc
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from app import logs
from app.settings import CannotStart, Settings
from app.storage.breaker import Breaker
from app.storage.prepared import run_on_sqlite
from app.storage.schema import installation
from counterplay.errors import Unavailable

_OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
_OUT_OF_REACH = "The server's database is full or out of reach. Try again later."
_LEAST_SQLITE = (3, 35)  # for RETURNING
# Setting auto_vacuum is a write, which would fail a reader on a full disk, or behind a writer.
_NEW_FILE_PRAGMAS = ("page_size=16384", "auto_vacuum=FULL")
_SQLITE_PRAGMAS = (
    "journal_mode=WAL",
    "journal_size_limit=67108864",
    "foreign_keys=ON",
    "temp_store=MEMORY",  # or the undo log of each job's INSERT would spill into a new file
)


class now(FunctionElement[float]):
    """The database's clock, so that leases do not depend on the machines' clocks agreeing."""

    type = sa.Double()
    inherit_cache = True


@compiles(now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "round((julianday('now') - 2440587.5) * 86400.0, 3)"


@compiles(now, "postgresql")
def _postgres_now(*_: Any, **__: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


class Database:
    def __init__(self, settings: Settings) -> None:
        url = _url(settings)
        self.sqlite_path = Path(url.database or "") if url.drivername == "sqlite" else None
        self._seconds = settings.storage_timeout_seconds
        self._engine = (_sqlite_engine if self.sqlite_path else _postgres_engine)(
            url, self._seconds
        )
        self._breaker = Breaker(_OUT_OF_REACH)
        # SQLite makes a second writer sleep and try again. A lock hands over at once.
        self._sqlite_turn = threading.Lock()
        # One connection does all the writing, since a write empties the others' page caches.
        self._sqlite_writer: sa.Connection | None = None
        self._sqlite_flushes: bool | None = None
        # A file's connections never go stale, so they are spared the pool's checks and resets.
        self._sqlite_idle: list[sa.Connection] = []

    def reading(self) -> AbstractContextManager[sa.Connection]:
        return self._sqlite_reading() if self.sqlite_path else self._postgres_reading()

    def patiently(self, connection: sa.Connection) -> AbstractContextManager[None]:
        """Lifts the deadline, for statements that go through whole tables."""
        if self.sqlite_path:
            return nullcontext()
        from app.storage.postgres import patiently

        return patiently(connection)

    def writing(
        self, exclusive: str | None = None, flush: bool = True
    ) -> AbstractContextManager[sa.Connection]:
        """One transaction. Those that give the same `exclusive` name run one after another.

        Without `flush`, SQLite may forget it in a power cut, which every worker dies of too.
        PostgreSQL always flushes, since workers outlive its crashes.
        """
        if self.sqlite_path:
            return self._sqlite_writing(flush)
        return self._postgres_writing(exclusive)

    def migrate(self) -> str:
        """Bring the schema up to date, and return the id of this installation."""
        config = Config()
        config.set_main_option("script_location", "app.storage:migrations")
        with self.writing() as connection, self.patiently(connection):
            _lock(connection, "migrate")
            if not connection.in_transaction():
                connection.begin()  # tells Alembic to leave the commit to us
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                raise CannotStart(
                    f"The database was set up by a later release of Counterplay ({error}). "
                    "Run that release, or restore a backup from before the upgrade."
                ) from None
            return str(connection.scalar(sa.select(installation.c.id)))

    def check(self) -> None:
        with self.reading() as connection:
            connection.execute(sa.select(installation.c.id)).all()

    def close(self) -> None:
        if self._sqlite_writer is not None and self._sqlite_turn.acquire(timeout=self._seconds):
            self._sqlite_idle.append(self._sqlite_writer)
            self._sqlite_writer = self._sqlite_flushes = None
            self._sqlite_turn.release()
        while self._sqlite_idle:
            self._sqlite_idle.pop().close()
        self._engine.dispose()

    @contextmanager
    def _sqlite_reading(self) -> Iterator[sa.Connection]:
        try:
            try:
                connection = self._sqlite_idle.pop()
            except IndexError:
                connection = self._engine.connect()
            try:
                yield connection
            finally:
                self._sqlite_idle.append(connection)
        except _OUTAGES as error:
            raise _outage(error) from error

    @contextmanager
    def _sqlite_writing(self, flush: bool) -> Iterator[sa.Connection]:
        if not self._sqlite_turn.acquire(timeout=self._seconds):
            raise _outage(TimeoutError(f"another write has taken over {self._seconds:g} seconds"))
        try:
            connection = self._sqlite_writer = self._sqlite_writer or self._engine.connect()
            if flush != self._sqlite_flushes:
                run_on_sqlite(connection, f"PRAGMA synchronous={'FULL' if flush else 'NORMAL'}")
                self._sqlite_flushes = flush
            run_on_sqlite(connection, "BEGIN IMMEDIATE")
            try:
                yield connection
                run_on_sqlite(connection, "COMMIT")
            except BaseException:
                self._sqlite_flushes = None  # SQLAlchemy may open the connection anew
                with suppress(exc.DBAPIError):  # some errors have rolled it back already
                    run_on_sqlite(connection, "ROLLBACK")
                raise
        except _OUTAGES as error:
            raise _outage(error) from error
        finally:
            self._sqlite_turn.release()

    @contextmanager
    def _postgres_reading(self) -> Iterator[sa.Connection]:
        with self._breaker.guard():
            try:
                with self._engine.connect() as connection:
                    yield connection
            except _OUTAGES as error:
                raise _outage(error) from error

    @contextmanager
    def _postgres_writing(self, exclusive: str | None) -> Iterator[sa.Connection]:
        with self._postgres_reading() as connection:
            if exclusive is not None:
                _lock(connection, exclusive)
            yield connection
            connection.commit()


def _url(settings: Settings) -> sa.URL:
    if settings.database_url is None:
        return sa.URL.create("sqlite", database=str(settings.data_dir / "counterplay.db"))
    try:
        url = sa.make_url(settings.database_url)
    except (exc.ArgumentError, ValueError):
        url = sa.URL.create("")
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if backend == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite")
    raise CannotStart(
        "COUNTERPLAY_DATABASE_URL must be postgresql://user:password@host/name or sqlite:///file."
    )


def _outage(error: Exception) -> Unavailable:
    logs.warning("database failed", error=str(getattr(error, "orig", error)))
    return Unavailable(_OUT_OF_REACH)


def _lock(connection: sa.Connection, name: str) -> None:
    """Until the transaction ends. On SQLite, every writer is alone anyway."""
    if connection.dialect.name == "postgresql":
        lock = sa.cast(zlib.crc32(name.encode()), sa.BigInteger)
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(lock)))


def _sqlite_engine(url: sa.URL, seconds: float) -> sa.Engine:
    if sqlite3.sqlite_version_info < _LEAST_SQLITE:
        found, least = (
            ".".join(map(str, each)) for each in (sqlite3.sqlite_version_info, _LEAST_SQLITE)
        )
        raise CannotStart(
            f"This Python has SQLite {found}, and the service needs {least} or later. Use a newer "
            "Python or the Docker image, or set COUNTERPLAY_DATABASE_URL to a PostgreSQL database."
        )
    engine = sa.create_engine(
        url,
        connect_args={"timeout": seconds, "isolation_level": None, "check_same_thread": False},
        poolclass=sa.NullPool,
        hide_parameters=True,
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        ((pages,),) = connection.execute("PRAGMA page_count")
        for pragma in (() if pages else _NEW_FILE_PRAGMAS) + _SQLITE_PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgres_engine(url: sa.URL, seconds: float) -> sa.Engine:
    try:
        from app.storage.postgres import create_engine
    except ImportError:
        raise CannotStart("PostgreSQL needs the cluster extra: pip install '.[cluster]'.") from None
    return create_engine(url, seconds)
