"""Format 5: one replica at a time takes events, and one record with boxes serves the dispatcher."""

import zlib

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
    op.create_table(
        "quayplan_bulky",
        sa.Column("terminal", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    # The new name stops an older replica that is still running from storing or planning events.
    # It would store one in binary mode without its headers.
    op.alter_column("quayplan_inbox", "properties", new_column_name="original")
    for table in ("quayplan_inbox", "quayplan_outbox"):
        op.add_column(table, sa.Column("headers", sa.JSON(none_as_null=True)))
    _unpack_headers()
    op.add_column("quayplan_terminals", sa.Column("version", sa.Text))
    op.add_column("quayplan_boards", sa.Column("packed", sa.LargeBinary))
    _compress_boards()
    op.drop_column("quayplan_boards", "state")


def _compress_boards() -> None:
    """What is inside a board is brought up to date when it is read, beside its terminal."""
    state, packed = sa.column("state", sa.Text), sa.column("packed", sa.LargeBinary)
    boards, connection = (
        sa.table("quayplan_boards", sa.column("terminal"), state, packed),
        op.get_bind(),
    )
    for name, text in connection.execute(sa.select(boards.c.terminal, state)).all():
        if text:
            own = boards.update().filter_by(terminal=name)
            connection.execute(own.values(packed=zlib.compress(text.encode())))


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
