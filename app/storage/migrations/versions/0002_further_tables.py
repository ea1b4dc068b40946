"""The datasets that a job reads beside its own."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

ID = sa.String(32).with_variant(sa.String(32, collation="C"), "postgresql")


def upgrade() -> None:
    of_job = sa.ForeignKey("jobs.id", name="further_tables_job", ondelete="CASCADE")
    of_dataset = sa.ForeignKey("datasets.id", name="further_tables_dataset")
    op.create_table(
        "further_tables",
        sa.Column("job_id", ID, of_job, primary_key=True),
        sa.Column("field", sa.String(32), primary_key=True),
        sa.Column("dataset_id", ID, of_dataset, nullable=False),
    )
    op.create_index("further_tables_by_dataset", "further_tables", ["dataset_id"])
