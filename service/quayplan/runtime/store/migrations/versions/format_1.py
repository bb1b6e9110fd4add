"""Format 1: the inbox, terminals, revisions and outbox."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        "quayplan_inbox",
        sa.Column("seq", serial, primary_key=True),
        sa.Column("key", sa.Text, nullable=False, unique=True),
        *_required(sa.Text(), "terminal", "event_id", "type", "status"),
        *_required(sa.LargeBinary(), "body"),
        *_required(sa.Integer(), "attempts"),
        *_required(sa.Double(), "received_at", "due_at"),
        sa.Index("quayplan_inbox_by_status", "status", "terminal"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "quayplan_terminals",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("state", sa.Text),
        *_required(sa.BigInteger(), "fence"),
        *_required(sa.Double(), "leased_until"),
    )
    op.create_table(
        "quayplan_revisions",
        sa.Column("terminal", sa.Text, primary_key=True),
        sa.Column("call_id", sa.Text, primary_key=True),
        sa.Column("revision", sa.Integer, primary_key=True),
        *_required(sa.Boolean(), "is_current"),
        *_required(sa.Text(), "figures"),
        *_required(sa.Double(), "stored_at"),
        *_required(sa.LargeBinary(), "body"),
        sa.Index("quayplan_revisions_by_currency", "is_current", "stored_at"),
    )
    op.create_table(
        "quayplan_outbox",
        sa.Column("seq", serial, primary_key=True),
        *_required(sa.Text(), "terminal", "type", "message_id"),
        sa.Column("note", sa.Text),
        *_required(sa.Boolean(), "unroutable"),
        *_required(sa.Double(), "caused_at", "due_at"),
        *_required(sa.LargeBinary(), "body"),
        sa.Index("quayplan_outbox_by_lane", "terminal", "type", "seq"),
        sqlite_autoincrement=True,
    )


def _required(kind: sa.types.TypeEngine[Any], *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]
