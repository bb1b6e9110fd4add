"""Each terminal's live dispatcher. A brief row lock lets any replica work on it."""

import zlib

import sqlalchemy as sa

from quayplan.runtime.store.database import Database
from quayplan.runtime.store.tables import boards
from quayplan.tractors.live.board import Board


class Boards:
    def __init__(self, database: Database) -> None:
        self._database = database

    def lock_within(self, connection: sa.Connection, terminal: str) -> bytes | None:
        """The board's JSON, or None if no tractor has been heard of. It is locked either way."""
        query = sa.select(boards.c.packed).filter_by(terminal=terminal).with_for_update()
        if (row := connection.execute(query).first()) is None:
            self._database.insert_if_new(connection, boards, terminal=terminal)
            row = connection.execute(query).one()
        return zlib.decompress(row.packed) if row.packed else None

    def save_within(self, connection: sa.Connection, board: Board, *, is_live: bool | None) -> None:
        """`is_live` says if the terminal's events keep to the wall clock. None leaves it as is."""
        packed = zlib.compress(board.to_json().encode(), 1)
        values = {"packed": packed, "starved_cranes": board.starved_cranes}
        heard = {} if is_live is None else {"heard_at": self._database.now if is_live else None}
        connection.execute(
            boards.update().filter_by(terminal=board.terminal).values(**values, **heard)
        )

    def board(self, terminal: str) -> bytes | None:
        rows = self._database.read(sa.select(boards.c.packed).filter_by(terminal=terminal))
        return zlib.decompress(rows[0].packed) if rows and rows[0].packed else None

    def names(self, limit: int) -> list[str]:
        """The terminals that have told of a tractor."""
        query = sa.select(boards.c.terminal).where(boards.c.packed.is_not(None))
        return [row[0] for row in self._database.read(query.order_by("terminal").limit(limit))]

    def silent_for(self, seconds: float) -> list[str]:
        """The live terminals whose dispatcher has had nothing to do for so long."""
        query = sa.select(boards.c.terminal).where(boards.c.heard_at < self._database.now - seconds)
        return [row.terminal for row in self._database.read(query)]

    def starved_cranes(self, limit: int) -> dict[str, int]:
        query = sa.select(boards.c.terminal, boards.c.starved_cranes).where(
            boards.c.starved_cranes >= 0
        )
        return dict(map(tuple, self._database.read(query.order_by(boards.c.terminal).limit(limit))))
