"""Format 3: messages keep their headers, and the outbox knows what the broker has refused."""

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"


def upgrade() -> None:
    op.add_column("quayplan_inbox", sa.Column("properties", sa.LargeBinary))
    op.add_column("quayplan_outbox", sa.Column("properties", sa.LargeBinary))
    op.add_column("quayplan_outbox", sa.Column("refusal", sa.Text))
    op.add_column(
        "quayplan_outbox",
        sa.Column("set_aside", sa.Boolean, nullable=False, server_default=sa.false()),
    )
