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
    sa.Column("idempotency_key", sa.String(255)),
    sa.Column("fingerprint", sa.String(64)),
    sa.Index("datasets_by_owner", "owner", "id"),
    sa.Index("datasets_by_idempotency_key", "owner", "idempotency_key", unique=True),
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
    # Those of the attempts that storage cut short. They have a limit of their own.
    sa.Column("storage_failures", sa.Integer, nullable=False, server_default="0"),
    sa.Index("jobs_by_status_and_owner", "status", "owner", "id"),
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

models = sa.Table(
    "models",
    metadata,
    sa.Column("id", _ID, primary_key=True),
    sa.Column("owner", sa.String(64), nullable=False),
    sa.Column("name", sa.String(64), nullable=False),
    # Numbers of versions: the last one added, the one that answers, and the one that did before.
    sa.Column("latest", sa.Integer, nullable=False),
    sa.Column("live", sa.Integer),
    sa.Column("previous", sa.Integer),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("promoted_at", sa.Double),
    sa.Index("models_by_name", "owner", "name", unique=True),
)

model_versions = sa.Table(
    "model_versions",
    metadata,
    sa.Column("id", _ID, primary_key=True),
    sa.Column(
        "model_id", _ID, sa.ForeignKey("models.id", name="model_versions_model"), nullable=False
    ),
    sa.Column("number", sa.Integer, nullable=False),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("idempotency_key", sa.String(255)),
    sa.Column("fingerprint", sa.String(64)),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("requests", sa.BigInteger, nullable=False),
    sa.Column("warned", sa.BigInteger, nullable=False),
    sa.Column("refused", sa.BigInteger, nullable=False),
    sa.Column("rows", sa.BigInteger, nullable=False),
    sa.Column("used_at", sa.Double),
    sa.Index("model_versions_by_number", "model_id", "number", unique=True),
)

parts = sa.Table(
    "parts",
    metadata,
    sa.Column("holder", _ID, primary_key=True),  # a job, a dataset or a model's version
    sa.Column("name", sa.String(32), primary_key=True),
    sa.Column("size", sa.BigInteger, nullable=False),
    sa.Column("blob", _ID),
    sa.Column("data", sa.LargeBinary),
)
