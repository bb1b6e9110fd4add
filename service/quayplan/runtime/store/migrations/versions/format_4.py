"""Format 4: warnings and rejections are kept after they are published, for the terminal's page."""

import sqlalchemy as sa
from alembic import op

revision = "4"
down_revision = "3"


def upgrade() -> None:
    serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        "quayplan_notices",
        sa.Column("seq", serial, primary_key=True),
        sa.Column("terminal", sa.Text, nullable=False),
        sa.Column("said", sa.Text, nullable=False),
        sa.Column("stored_at", sa.Double, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("quayplan_notices_by_terminal", "quayplan_notices", ["terminal", "seq"])
    op.create_index("quayplan_notices_by_age", "quayplan_notices", ["stored_at"])
