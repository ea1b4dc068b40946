"""Named models and their versions."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

ID = sa.String(32).with_variant(sa.String(32, collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "models",
        sa.Column("id", ID, primary_key=True),
        sa.Column("owner", sa.String(64), nullable=False),
        sa.Column("name", sa.String(64), nullable=False),
        sa.Column("latest", sa.Integer, nullable=False),
        sa.Column("live", sa.Integer),
        sa.Column("previous", sa.Integer),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("promoted_at", sa.Double),
    )
    op.create_index("models_by_name", "models", ["owner", "name"], unique=True)
    of_model = sa.ForeignKey("models.id", name="model_versions_model")
    op.create_table(
        "model_versions",
        sa.Column("id", ID, primary_key=True),
        sa.Column("model_id", ID, of_model, nullable=False),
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
    )
    op.create_index(
        "model_versions_by_number", "model_versions", ["model_id", "number"], unique=True
    )
