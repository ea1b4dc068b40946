from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from app.settings import CannotStart, Settings
from app.storage.database import Database
from app.storage.schema import metadata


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


def test_database_of_a_later_release_is_refused(database):
    database.migrate()
    with database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(CannotStart, match="later release"):
        database.migrate()


def test_sqlite_commits_are_durable(tmp_path):
    with closing(Database(Settings(data_dir=tmp_path))) as database, database.reading() as db:
        assert db.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        assert db.exec_driver_sql("PRAGMA synchronous").scalar() == 2
