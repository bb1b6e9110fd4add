"""Format 2: a terminal's state holds what was seen, and tractors have a dispatcher.

A state is converted as it is read, by `terminal/format_1.py`.
"""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"

_USUAL_WAIT_SECONDS = 60


def upgrade() -> None:
    # A replica of format 1 that is still running must stop here, before it misreads a state.
    op.alter_column("quayplan_terminals", "leased_until", new_column_name="lease_ends_at")
    op.create_index("quayplan_inbox_by_age", "quayplan_inbox", ["status", "received_at"])
    op.create_table(
        "quayplan_boards",
        sa.Column("terminal", sa.Text, primary_key=True),
        sa.Column("state", sa.Text),
        sa.Column("starved_cranes", sa.Integer),
        sa.Column("heard_at", sa.Double),
    )
    inbox = sa.table("quayplan_inbox", *map(sa.column, ("status", "received_at", "due_at")))
    waiting = inbox.update().where(inbox.c.status == "waiting")
    op.execute(waiting.values(due_at=inbox.c.received_at + _USUAL_WAIT_SECONDS))
