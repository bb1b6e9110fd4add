"""Changes a dispatch so that trips stay with the tractors that were told of them.

The moves are given out in time order. Each run of moves that is still to give out is held by a
tractor that can reach it, and a move changes hands only if that stays so. The result is therefore
always workable, with no more tractors than are offered.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from quayplan.tractors.moves import Ints, Moves, ints


def steadied(
    moves: Moves,
    tractor: Ints,
    open_moves: Ints,
    *,
    told: Mapping[int, int],
    last_moves: Mapping[int, int],
    offered: Sequence[int],
    now: int,
) -> Ints:
    """Each move's tractor, changed back to the one that was `told` of it wherever that works.

    `last_moves` has each tractor's last kept move.
    """
    order = open_moves[np.argsort(moves.pickup_seconds[open_moves], kind="stable")].tolist()
    return ints(
        _Reassigner(moves, tractor.tolist(), order, told, dict(last_moves), offered, now).run()
    )


class _Reassigner:
    def __init__(
        self,
        moves: Moves,
        tractor: list[int],
        order: list[int],
        told: Mapping[int, int],
        last_moves: dict[int, int],
        offered: Sequence[int],
        now: int,
    ) -> None:
        self._tractor, self._order, self._last, self._now = tractor, order, last_moves, now
        self._offered, self._legs = offered, moves.legs.tolist()
        self._pickups = ints([moves.pickup, moves.pickup_seconds]).T.tolist()
        self._drops = ints([moves.drop, moves.drop_seconds]).T.tolist()
        self._told = {move: told[move] for move in order if told.get(move) in offered}
        self._promised: dict[int, deque[int]] = defaultdict(deque)
        for move, own in self._told.items():
            self._promised[own].append(move)
        self._following: dict[int, int | None] = {}
        self._holds: dict[int, int | None] = dict.fromkeys(offered)
        for move in reversed(order):
            self._following[move] = self._holds.get(tractor[move])
            self._holds[tractor[move]] = move
        self._holder = {move: own for own, move in self._holds.items()}

    def run(self) -> list[int]:
        for move in self._order:
            holder = self._holder[move]
            if move in self._told:
                self._promised[self._told[move]].popleft()
            self._tractor[move] = next(
                t for t in self._choices(move, holder) if self._hand(move, holder, t)
            )
        return self._tractor

    def _choices(self, move: int, holder: int) -> Iterator[int]:
        """The one that was told; or one that can still keep its next promise; or the holder."""
        if move in self._told and self._reaches(
            self._last.get(self._told[move]), move, hurried=True
        ):
            yield self._told[move]
        if not self._keeps_promise(holder, move):
            free = [t for t in self._offered if self._reaches(self._last.get(t), move)]
            in_time = (t for t in free if self._keeps_promise(t, move))
            yield from sorted(in_time, key=lambda t: self._detour(t, move))
        yield holder

    def _hand(self, move: int, holder: int, taker: int) -> bool:
        """Gives the taker the move and its run, if another can take the run that it held."""
        before = self._last.get(taker), self._holds[taker]
        self._holds[holder], self._last[taker] = None, move
        self._hold(taker, self._following[move])
        if taker == holder or before[1] is None or self._place(before[1], set()):
            return True
        self._hold(taker, before[1])
        self._hold(holder, move)
        del self._last[taker]
        if before[0] is not None:
            self._last[taker] = before[0]
        return False

    def _place(self, move: int, asked: set[int]) -> bool:
        """Finds a holder for a run, passing others on as far as it takes."""
        able = [
            t for t in self._offered if t not in asked and self._reaches(self._last.get(t), move)
        ]
        asked.update(able)
        for own in sorted(
            able, key=lambda t: (self._holds[t] is not None, self._drive(self._last.get(t), move))
        ):
            if (held := self._holds[own]) is None or self._place(held, asked):
                self._hold(own, move)
                return True
        return False

    def _hold(self, own: int, move: int | None) -> None:
        self._holds[own], self._holder[move] = move, own

    def _keeps_promise(self, own: int, move: int) -> bool:
        return not self._promised[own] or self._reaches(move, self._promised[own][0])

    def _detour(self, own: int, move: int) -> tuple[bool, int]:
        last, promised = self._last.get(own), self._promised[own]
        onward = self._drive(move, promised[0]) - self._drive(last, promised[0]) if promised else 0
        return last is None, self._drive(last, move) + onward

    def _drive(self, last: int | None, move: int) -> int:
        return 0 if last is None else int(self._legs[self._drops[last][0]][self._pickups[move][0]])

    def _reaches(self, last: int | None, move: int, *, hurried: bool = False) -> bool:
        """Only a tractor that knew of the move can have set out for it already."""
        if last is None:
            return True
        free = self._drops[last][1] if hurried else max(self._drops[last][1], self._now)
        return bool(free + self._drive(last, move) <= self._pickups[move][1])
