"""The parts of the store, on one database."""

from quayplan.runtime.store.boards import Boards
from quayplan.runtime.store.database import Database
from quayplan.runtime.store.inbox import DONE, Inbox
from quayplan.runtime.store.leases import Leases, Turns
from quayplan.runtime.store.outbox import Outbox
from quayplan.runtime.store.revisions import Notices, Revisions
from quayplan.runtime.store.tables import inbox, notices, revisions
from quayplan.settings import Settings


class Store:
    def __init__(self, settings: Settings) -> None:
        lease_seconds, patience = settings.lease_seconds, settings.early_event_seconds
        self.database = database = Database(settings.database_url.get_secret_value(), lease_seconds)
        self.inbox = Inbox(database)
        self.turns = Turns(database)
        self.notices = Notices(database)
        self.outbox = Outbox(database, self.notices, lease_seconds)
        self.boards = Boards(database)
        self.revisions = Revisions(database, self.notices)
        self.leases = Leases(database, self.outbox, self.revisions, lease_seconds, patience)
        self._retention_seconds = settings.retention_hours * 3600

    def prune(self) -> None:
        """Forgets the answered events, past revisions and notices older than the retention."""
        old = self.database.now - self._retention_seconds
        for deletion in (
            inbox.delete().where(inbox.c.status == DONE, inbox.c.received_at < old),
            revisions.delete().where(~revisions.c.is_current, revisions.c.stored_at < old),
            notices.delete().where(notices.c.stored_at < old),
        ):
            with self.database.writing() as connection:
                connection.execute(deletion)
