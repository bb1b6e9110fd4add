"""Format 2: a terminal's state holds what was seen, and a waiting event its own deadline.

A state is converted as it is read, by `terminal/format_1.py`.
"""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"

_USUAL_WAIT_SECONDS = 60


def upgrade() -> None:
    inbox = sa.table("quayplan_inbox", *map(sa.column, ("status", "received_at", "due_at")))
    waiting = inbox.update().where(inbox.c.status == "waiting")
    op.execute(waiting.values(due_at=inbox.c.received_at + _USUAL_WAIT_SECONDS))
