"""The parts of the store, on one database."""

from quayplan.runtime.store.boards import Boards
from quayplan.runtime.store.database import Database
from quayplan.runtime.store.inbox import Inbox
from quayplan.runtime.store.leases import Leases, Turns
from quayplan.runtime.store.outbox import Outbox
from quayplan.runtime.store.revisions import Notices, Revisions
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
        self.inbox.forget_older_than(self._retention_seconds)
        self.revisions.forget_older_than(self._retention_seconds)
        self.notices.forget_older_than(self._retention_seconds)
