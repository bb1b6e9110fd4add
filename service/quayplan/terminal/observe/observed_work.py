"""The pieces of work that have been observed, as they are written down one after another."""

from collections.abc import Iterable

from quayplan.model.kinds import JobKind
from quayplan.terminal.pieces import Piece, Work, lifts_in, open_hatches

# Two pieces become one if a steady pace explains the count between them to within so many moves.
_STEADY_MOVES = 2.0


class ObservedWork:
    """The pieces so far, with the counts that are `done` and the hatches `lying_open`."""

    def __init__(self, pieces: Iterable[Piece]) -> None:
        self.pieces = list(pieces)
        self._recount()

    def last(self, crane: str) -> Piece | None:
        return self.pieces[self._last[crane]] if crane in self._last else None

    def last_at(self, hatch: int) -> Piece | None:
        return self.pieces[self._last_at[hatch]] if hatch in self._last_at else None

    def free_from(self, crane: str) -> int:
        return last.end if (last := self.last(crane)) else 0

    def add(self, piece: Piece, *, new_job: bool = False) -> None:
        """The piece must not start before its crane is free."""
        self.done[piece.work] += piece.lifts
        if piece.kind is JobKind.CLOSE_COVER:
            self.lying_open.discard(piece.hatch)
        elif piece.kind is JobKind.OPEN_COVER or piece.kind.in_hold:
            self.lying_open.add(piece.hatch)
        last = self.last(piece.crane)
        if last and not new_job and _steady(last, piece):
            joined = last._replace(moves=last.moves + piece.moves, end=piece.end)
            self.pieces[self._last[piece.crane]] = joined
        else:
            self._last[piece.crane] = len(self.pieces)
            self.pieces.append(piece)
        if piece.end >= (self.last_at(piece.hatch) or piece).end:
            self._last_at[piece.hatch] = self._last[piece.crane]

    def add_earlier(self, crane: str, work: Work, moves: int) -> None:
        """Adds moves that were made before the crane's last work, at a time that is not known."""
        same = [at for at, piece in enumerate(self.pieces) if piece.work == work]
        if same:
            piece = self.pieces[same[-1]]
            self.pieces[same[-1]] = piece._replace(moves=piece.moves + moves)
        else:
            time = last.start if (last := self.last(crane)) else 0
            self.pieces.insert(
                self._last.get(crane, 0), Piece(crane, *work, moves, time, time, True)
            )
        self._recount()

    def take_back(self, work: Work, moves: int) -> None:
        """Removes the latest moves, and their hatch's cover job if no later work there is left."""
        kept, hatch_stands = [], False
        for piece in reversed(self.pieces):
            rest: Piece | None = piece
            if piece.work == work:
                rest, moves = piece.cut(piece.moves - moves)[0], max(0, moves - piece.moves)
            elif piece.hatch == work[0] and piece.kind.is_cover and not hatch_stands:
                rest = None
            if rest:
                kept.append(rest)
                hatch_stands |= rest.hatch == work[0]
        self.pieces = kept[::-1]
        self._recount()

    def _recount(self) -> None:
        self.done, self.lying_open = lifts_in(self.pieces), open_hatches(self.pieces)
        by_end = sorted(range(len(self.pieces)), key=lambda at: self.pieces[at].end)
        self._last = {self.pieces[at].crane: at for at in by_end}
        self._last_at = {self.pieces[at].hatch: at for at in by_end}


def _steady(first: Piece, second: Piece) -> bool:
    if first.work != second.work or first.end != second.start or not first.moves:
        return False
    seconds, moves = second.end - first.start, first.moves + second.moves
    expected = moves * (first.end - first.start)
    return abs(first.moves * seconds - expected) <= _STEADY_MOVES * seconds
