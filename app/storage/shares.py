"""Which waiting job starts next, so that owners share the workers evenly.

The turn goes to the owner with the fewest running jobs, and round the owners among equals. Each
owner costs a few steps in an index, however many jobs it has waiting.
"""

from collections.abc import Callable
from operator import ge, gt
from typing import Any

import sqlalchemy as sa

from app.storage.database import now
from app.storage.schema import jobs

# With constants in place of parameters, PostgreSQL plans the statement only once.
_QUEUED, _RUNNING, _START = (
    sa.literal_column(f"'{text}'", sa.String) for text in ("queued", "running", "")
)
_ONE = sa.literal_column("1", sa.Integer)


def next_job(dialect: str) -> sa.ColumnElement[str]:
    """The job's id, locked. The parameter `served` is the owner who had the turn before."""
    # If other workers are just taking all of that owner's jobs, anyone's will do.
    owners = (_next_owner(dialect), _START)
    choices = (_first(dialect, jobs.c.id, ge, owner).correlate(None) for owner in owners)
    locked = (each.with_for_update(skip_locked=True).scalar_subquery() for each in choices)
    return sa.func.coalesce(*locked)


def _first(dialect: str, column: Any, compare: Callable[..., Any], owner: Any) -> sa.Select[Any]:
    """A column of the first job that may start, from `owner` on, in the order of the index."""
    row = column.table.c
    if dialect == "sqlite":
        place = (row.status == _QUEUED, compare(row.owner, owner))
    else:
        # Given an equal status, PostgreSQL may choose an index that leads through all ended jobs.
        after = compare(sa.tuple_(row.status, row.owner), sa.tuple_(_QUEUED, owner))
        place = (row.status <= _QUEUED, after)
    query = sa.select(column).where(*place, row.due_at <= now())
    return query.order_by(row.status, row.owner, row.id).limit(_ONE)


def _next_owner(dialect: str) -> sa.ScalarSelect[str]:
    waiting, running = jobs.alias("waiting").c.owner, jobs.alias("running")
    # Unlike DISTINCT, this skips from one owner to the next without reading the rows between.
    first = _first(dialect, waiting, ge, _START).scalar_subquery()
    owners = sa.select(first.label("owner")).cte("owners", recursive=True)
    following = _first(dialect, waiting, gt, owners.c.owner).correlate(owners).scalar_subquery()
    owners = owners.union_all(sa.select(following).where(owners.c.owner.is_not(None)))
    busy = sa.select(sa.func.count()).where(
        running.c.status == _RUNNING, running.c.owner == owners.c.owner
    )
    had_turn = owners.c.owner <= sa.bindparam("served", type_=sa.String)
    return (
        sa.select(owners.c.owner)
        .where(owners.c.owner.is_not(None))
        .order_by(busy.correlate(owners).scalar_subquery(), had_turn, owners.c.owner)
        .limit(_ONE)
        .scalar_subquery()
    )
