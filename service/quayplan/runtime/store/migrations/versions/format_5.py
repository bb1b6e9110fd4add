"""Format 5: one replica at a time takes events, and the inbox can be read without AMQP."""

import sqlalchemy as sa
from alembic import op

revision = "5"
down_revision = "4"


def upgrade() -> None:
    op.create_table(
        "quayplan_turns",
        sa.Column("queue", sa.Text, primary_key=True),
        sa.Column("fence", sa.BigInteger, nullable=False),
        sa.Column("lease_ends_at", sa.Double, nullable=False),
    )
    # The new name stops an older replica that is still running from storing or planning events.
    # It would store one in binary mode without its headers.
    op.alter_column("quayplan_inbox", "properties", new_column_name="original")
    for table in ("quayplan_inbox", "quayplan_outbox"):
        op.add_column(table, sa.Column("headers", sa.JSON(none_as_null=True)))
    _unpack_headers()


def _unpack_headers() -> None:
    """Until now, a pending event's headers were stored only inside its AMQP properties."""
    headers = sa.column("headers", sa.JSON(none_as_null=True))
    original = sa.column("original", sa.LargeBinary)
    inbox = sa.table("quayplan_inbox", sa.column("seq"), original, headers)
    pending = sa.select(inbox.c.seq, original).where(original.is_not(None))
    connection = op.get_bind()
    for seq, packed in connection.execute(pending).all():
        # Imported here, so that only a store with such events loads pika.
        from quayplan.runtime.bus.message import Message

        needed = Message(b"", packed).incoming().headers_to_store()
        connection.execute(inbox.update().filter_by(seq=seq).values(headers=needed))
