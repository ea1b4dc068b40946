import sqlite3
from contextlib import closing

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext

from app.settings import CannotStart, Settings
from app.storage.database import Database
from app.storage.dataset_store import DatasetStore
from app.storage.idempotency import Idempotency
from app.storage.model_store import ModelStore, NewModel
from app.storage.parts import Part
from app.storage.queue import Queue
from app.storage.rows import insert_parts
from app.storage.schema import datasets, jobs, metadata
from counterplay.errors import Unavailable


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    url = None
    if request.param == "postgres":
        url = request.getfixturevalue("postgres").new_database()
    with closing(Database(Settings(data_dir=tmp_path, database_url=url))) as database:
        yield database


def test_migrations_make_the_schema_and_can_run_again(database):
    assert database.migrate() == database.migrate()
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_release_1s_database_is_upgraded_and_its_waiting_job_keeps_its_table(database):
    config = Config()
    config.set_main_option("script_location", "app.storage:migrations")
    job = {"id": "j", "owner": "me", "kind": "solve", "status": "queued", "dataset_id": "d"}
    job |= dict.fromkeys(("progress", "attempts", "claim", "due_at", "created_at"), 0)
    with database.writing() as connection:
        connection.begin()
        config.attributes["connection"] = connection
        command.upgrade(config, "0001")
        connection.execute(datasets.insert().values(id="d", owner="me", summary={}, created_at=0))
        connection.execute(jobs.insert().values(**job, summary={}, points=[]))
        insert_parts(connection, "d", {"table": Part(1, b"t")})
        insert_parts(connection, "j", {"spec": Part(1, b"s")})
    database.migrate()
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    claim, *stored = Queue(database, 30).claim()
    assert (claim.storage_failures, stored) == (0, [Part(1, b"s"), {"data": Part(1, b"t")}])
    store, once = DatasetStore(database, None), Idempotency("key", "file")
    assert [store.add("me", {"id": id}, {}, once) for id in "ef"] == [None, "e"]
    assert len(store.page("me", None, 9)["items"]) == 2
    models = ModelStore(database, blobs=None)
    assert models.add("me", "first", NewModel(Part(1, b"m"), {}, live=True), None) == 1
    assert models.part(models.find("me", "first", None)) == Part(1, b"m")


def test_database_of_a_later_release_is_refused(database):
    database.migrate()
    with database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(CannotStart, match="later release"):
        database.migrate()


def test_sqlite_commits_are_durable(tmp_path):
    with closing(Database(Settings(data_dir=tmp_path))) as database:
        with database.writing(flush=False):
            pass
        with database.writing() as connection:
            assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
            assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2


def test_transaction_that_raises_leaves_nothing(database):
    installation = database.migrate()
    with pytest.raises(KeyError), database.writing() as connection:
        connection.exec_driver_sql("DELETE FROM installation")
        raise KeyError
    assert database.migrate() == installation


def test_migration_that_fails_leaves_nothing(database):
    with database.writing() as connection:
        connection.exec_driver_sql("CREATE TABLE parts (in_the_way INTEGER)")
    with pytest.raises(Exception, match=r"already exists|out of reach"):
        database.migrate()
    with database.writing() as connection:
        connection.exec_driver_sql("DROP TABLE parts")
    assert database.migrate()


@pytest.mark.parametrize("url", ["mysql://me:secret@127.0.0.1", "secret", "sqlite://"])
def test_unusable_url_is_refused_without_repeating_it(url):
    with pytest.raises(CannotStart, match="postgresql://") as raised:
        Database(Settings(database_url=url))
    assert "secret" not in raised.value.detail


def test_old_sqlite_is_named_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(CannotStart, match=r"SQLite 3\.34\.1, and the service needs 3\.35"):
        Database(Settings(data_dir=tmp_path))


def test_new_sqlite_connection_reads_without_writing(tmp_path):
    """Each reader that finds no idle connection opens one, also while the disk is full."""
    settings = Settings(data_dir=tmp_path, storage_timeout_seconds=0.1)
    with closing(Database(settings)) as database:
        database.migrate()
        with database.writing() as writer:
            database.check()
            assert writer.exec_driver_sql("PRAGMA auto_vacuum").scalar() == 1
            assert writer.exec_driver_sql("PRAGMA page_size").scalar() == 16384
            with pytest.raises(Unavailable), database.writing():
                pass


def test_each_sqlite_transaction_is_flushed_or_not_as_it_asks(tmp_path):
    full, normal, levels = 2, 1, []
    with closing(Database(Settings(data_dir=tmp_path))) as database:
        for flush in (False, True, True, False, False, True):
            with database.writing(flush=flush) as writer:
                levels.append(writer.exec_driver_sql("PRAGMA synchronous").scalar())
    assert levels == [normal, full, full, normal, normal, full]


def test_postgres_statements_have_a_deadline_unless_it_is_lifted(postgres):
    settings = Settings(database_url=postgres.new_database(), storage_timeout_seconds=1)
    with closing(Database(settings)) as database:
        with database.reading() as connection, database.patiently(connection):
            connection.exec_driver_sql("SELECT pg_sleep(1.7)")
        with pytest.raises(Unavailable), database.reading() as connection:
            connection.exec_driver_sql("SELECT pg_sleep(30)")
        database.migrate()
        with pytest.raises(Unavailable), database.reading() as connection, postgres.frozen():
            connection.exec_driver_sql("SELECT 1")
        database.check()
