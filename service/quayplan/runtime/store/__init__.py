"""The inbox, the terminals, their revisions and the outbox, in SQLite or PostgreSQL."""
