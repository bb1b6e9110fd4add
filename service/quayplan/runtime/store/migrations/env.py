"""Alembic runs this with the connection that `Database.migrate` hands it."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"],
    version_table="quayplan_version",
    render_as_batch=True,
)
with context.begin_transaction():
    context.run_migrations()
