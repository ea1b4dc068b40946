"""Idempotency keys of uploads, a job's failures of storage, and a queue for each owner."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("datasets", sa.Column("idempotency_key", sa.String(255)))
    op.add_column("datasets", sa.Column("fingerprint", sa.String(64)))
    op.create_index(
        "datasets_by_idempotency_key", "datasets", ["owner", "idempotency_key"], unique=True
    )
    op.add_column(
        "jobs", sa.Column("storage_failures", sa.Integer, nullable=False, server_default="0")
    )
    op.drop_index("jobs_by_status", "jobs")
    op.create_index("jobs_by_status_and_owner", "jobs", ["status", "owner", "id"])
