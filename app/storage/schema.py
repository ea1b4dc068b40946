"""The tables, as the latest migration leaves them. Times are seconds since the epoch."""

import sqlalchemy as sa

metadata = sa.MetaData()

# Ids sort by age, which only holds in byte order.
_ID = sa.String(32).with_variant(sa.String(32, collation="C"), "postgresql")

installation = sa.Table("installation", metadata, sa.Column("id", _ID, primary_key=True))

datasets = sa.Table(
    "datasets",
    metadata,
    sa.Column("id", _ID, primary_key=True),
    sa.Column("owner", sa.String(64), nullable=False),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    # A deleted dataset is hidden at once, and removed when the last job that used it is.
    sa.Column("deleted_at", sa.Double),
    sa.Index("datasets_by_owner", "owner", "id"),
)

jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", _ID, primary_key=True),
    sa.Column("owner", sa.String(64), nullable=False),
    sa.Column("kind", sa.String(32), nullable=False),
    sa.Column("status", sa.String(16), nullable=False),
    sa.Column("idempotency_key", sa.String(255)),
    sa.Column("fingerprint", sa.String(64)),
    sa.Column("request_id", sa.String(64)),
    sa.Column("dataset_id", _ID, sa.ForeignKey("datasets.id", name="jobs_dataset")),
    sa.Column("time_limit", sa.Double),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("progress", sa.Double, nullable=False),
    sa.Column("points", sa.JSON, nullable=False),
    sa.Column("error", sa.JSON(none_as_null=True)),
    # Starts that count towards the limit. One that is handed back is taken off again.
    sa.Column("attempts", sa.Integer, nullable=False),
    # Raised by every start and never lowered, so a worker that lost the job cannot write to it.
    sa.Column("claim", sa.Integer, nullable=False),
    # For a queued job, its earliest start. For a running one, the end of its lease.
    sa.Column("due_at", sa.Double, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("started_at", sa.Double),
    sa.Column("finished_at", sa.Double),
    sa.Index("jobs_by_status", "status", "id"),
    sa.Index("jobs_by_owner", "owner", "id"),
    sa.Index("jobs_by_owner_and_status", "owner", "status", "id"),
    sa.Index("jobs_by_dataset", "dataset_id"),
    sa.Index("jobs_by_idempotency_key", "owner", "idempotency_key", unique=True),
)

# The datasets that a job reads beside its own, by the field of its request that names each.
further_tables = sa.Table(
    "further_tables",
    metadata,
    sa.Column(
        "job_id",
        _ID,
        sa.ForeignKey("jobs.id", name="further_tables_job", ondelete="CASCADE"),
        primary_key=True,
    ),
    sa.Column("field", sa.String(32), primary_key=True),
    sa.Column(
        "dataset_id",
        _ID,
        sa.ForeignKey("datasets.id", name="further_tables_dataset"),
        nullable=False,
    ),
    sa.Index("further_tables_by_dataset", "dataset_id"),
)

parts = sa.Table(
    "parts",
    metadata,
    sa.Column("holder", _ID, primary_key=True),  # a job or a dataset
    sa.Column("name", sa.String(32), primary_key=True),
    sa.Column("size", sa.BigInteger, nullable=False),
    sa.Column("blob", _ID),
    sa.Column("data", sa.LargeBinary),
)
