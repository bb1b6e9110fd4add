"""The tables as they are today. Any change needs a migration. Times are seconds since 1970."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    false,
)

metadata = MetaData()

# SQLite numbers rows by itself only in a column of exactly this type.
_Serial = BigInteger().with_variant(Integer, "sqlite")

inbox = Table(
    "quayplan_inbox",
    metadata,
    Column("seq", _Serial, primary_key=True),
    Column("key", Text, nullable=False, unique=True),  # A digest of the source and the id.
    Column("terminal", Text, nullable=False),
    Column("event_id", Text, nullable=False),
    Column("type", Text, nullable=False),
    Column("body", LargeBinary, nullable=False),  # Emptied once the event is answered.
    Column("headers", JSON(none_as_null=True)),  # Those needed to read the body. Emptied likewise.
    Column("original", LargeBinary),  # The transport's own, for a dead letter. Emptied likewise.
    Column("status", Text, nullable=False),  # pending, waiting, noted or done.
    Column("attempts", Integer, nullable=False),
    Column("received_at", Double, nullable=False),
    Column("due_at", Double, nullable=False),
    Index("quayplan_inbox_by_status", "status", "terminal"),
    Index("quayplan_inbox_by_age", "status", "received_at"),
    sqlite_autoincrement=True,
)

terminals = Table(
    "quayplan_terminals",
    metadata,
    Column("name", Text, primary_key=True),
    Column("state", Text),
    Column("version", Text),  # New with each state, so that a replica knows if it has read it.
    Column("fence", BigInteger, nullable=False),  # Goes up with each lease.
    Column("lease_ends_at", Double, nullable=False),
)

turns = Table(
    "quayplan_turns",
    metadata,
    Column("queue", Text, primary_key=True),
    Column("fence", BigInteger, nullable=False),  # Goes up each time a replica takes the turn.
    Column("lease_ends_at", Double, nullable=False),
)

bulky = Table(
    "quayplan_bulky",
    metadata,
    Column("terminal", Text, primary_key=True),
    Column("digest", Text, primary_key=True),  # The name by which the terminal's state has it.
    Column("body", LargeBinary, nullable=False),  # JSON, compressed with zlib.
)

boards = Table(
    "quayplan_boards",
    metadata,
    Column("terminal", Text, primary_key=True),
    Column("packed", LargeBinary),  # JSON, compressed with zlib. Null until a tractor is heard of.
    Column("starved_cranes", Integer),
    Column("heard_at", Double),  # When it was last at work, if its events keep to the wall clock.
)

revisions = Table(
    "quayplan_revisions",
    metadata,
    Column("terminal", Text, primary_key=True),
    Column("call_id", Text, primary_key=True),  # Empty for tractor instructions.
    Column("revision", Integer, primary_key=True),
    Column("is_current", Boolean, nullable=False),
    Column("figures", Text, nullable=False),  # JSON: what listings and metrics show.
    Column("body", LargeBinary, nullable=False),  # The message's data, compressed with zlib.
    Column("stored_at", Double, nullable=False),
    Index("quayplan_revisions_by_currency", "is_current", "stored_at"),
)

outbox = Table(
    "quayplan_outbox",
    metadata,
    Column("seq", _Serial, primary_key=True),
    Column("terminal", Text, nullable=False),
    Column("type", Text, nullable=False),
    Column("message_id", Text, nullable=False),
    Column("body", LargeBinary, nullable=False),
    Column("note", Text),  # For a dead letter: why it is one.
    Column("properties", LargeBinary),  # A dead letter's, as the inbox's `original`.
    Column("headers", JSON(none_as_null=True)),  # An answer's trace, or as in the inbox.
    Column("unroutable", Boolean, nullable=False),
    Column("refusal", Text),  # The broker's reason, if it refused the latest try.
    Column("set_aside", Boolean, nullable=False, server_default=false()),  # Out of its lane.
    Column("caused_at", Double, nullable=False),  # When the event that it answers came in.
    Column("due_at", Double, nullable=False),
    Index("quayplan_outbox_by_lane", "terminal", "type", "seq"),
    sqlite_autoincrement=True,
)

notices = Table(
    "quayplan_notices",
    metadata,
    Column("seq", _Serial, primary_key=True),
    Column("terminal", Text, nullable=False),  # As the event named it, or else empty.
    Column("said", Text, nullable=False),  # JSON: one answer's warnings, or its rejection.
    Column("stored_at", Double, nullable=False),
    Index("quayplan_notices_by_terminal", "terminal", "seq"),
    Index("quayplan_notices_by_age", "stored_at"),
    sqlite_autoincrement=True,
)
