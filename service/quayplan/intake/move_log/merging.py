"""Keeps each move once, however many exports list it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from quayplan.intake.move_log.box_moves import BoxMove
from quayplan.intake.move_log.times import DAY
from quayplan.model.errors import BadInput

# Exports round their times differently, and one may have only the time at the yard.
_SAME_TABLE_SECONDS, _OTHER_TABLE_SECONDS = 60, 1800
_FURTHEST_ZONE_SECONDS, _ZONE_STEP_SECONDS, _TELLING_MOVES = 14 * 3600, 1800, 10
_MOST_OF_A_BOX = 8  # In a day. With more, its number is only a stand-in.


class UniqueMoves:
    """The moves of all tables so far, each once, and a count of the `repeats`."""

    def __init__(self) -> None:
        self.moves: list[BoxMove] = []
        self.repeats = 0
        self._by_box: dict[tuple[str, bool, int], tuple[int, ...]] = {}

    def add(self, place: str, table: Sequence[BoxMove]) -> None:
        """Adds a table's new moves. A repeat is known by its box, or by minute, crane and bay."""
        first, by_key = len(self.moves), self._earlier_by_key(table)
        shifts: Counter[int] = Counter()
        for move in table:
            same = self._same_box(move, first, shifts) if move.box else None
            if same is None:
                alike = by_key.get(_match_key(move), []) if by_key else []
                same = next((at for at in alike if not (move.box and self.moves[at].box)), None)
            if same is None:
                same = len(self.moves)
                self.moves.append(move)
            else:
                if same in (alike := by_key.get(_match_key(self.moves[same]), [])):
                    alike.remove(same)
                self.moves[same] = max(self.moves[same], move, key=_fullness)
                self.repeats += 1
            key = move.box, move.is_load, move.time // DAY
            if move.box and same not in (known := self._by_box.get(key, ())):
                self._by_box[key] = (*known, same)[-_MOST_OF_A_BOX:]
        for steps, count in shifts.most_common(1):
            if count >= _TELLING_MOVES:
                hours = steps * _ZONE_STEP_SECONDS / 3600
                message = f"has {count:,} moves that are also listed before, but {hours:g} h apart"
                raise BadInput.at(place, f"{message}; export all files in one time zone")

    def _same_box(self, move: BoxMove, first: int, shifts: Counter[int]) -> int | None:
        for at in self._near(move):
            known, apart = self.moves[at], abs(self.moves[at].time - move.time)
            if at >= first:
                if apart <= _SAME_TABLE_SECONDS and _place(known) == _place(move):
                    return at
            elif apart < _OTHER_TABLE_SECONDS:
                return at
            elif apart <= _FURTHEST_ZONE_SECONDS and known.visit == move.visit:
                steps, rest = divmod(apart + _SAME_TABLE_SECONDS, _ZONE_STEP_SECONDS)
                shifts[steps] += rest <= 2 * _SAME_TABLE_SECONDS
        return None

    def _near(self, move: BoxMove) -> Iterator[int]:
        for day in (0, -1, 1):
            yield from self._by_box.get((move.box, move.is_load, move.time // DAY + day), ())

    def _earlier_by_key(self, table: Sequence[BoxMove]) -> dict[object, list[int]]:
        """The earlier moves of the table's time, if any there or here has no box."""
        times = [move.time for move in table] or [0]
        start, end = min(times) - 60, max(times) + 60
        earlier = [at for at, move in enumerate(self.moves) if start <= move.time <= end]
        by_key: dict[object, list[int]] = defaultdict(list)
        if not (all(move.box for move in table) and all(self.moves[at].box for at in earlier)):
            for at in earlier:
                by_key[_match_key(self.moves[at])].append(at)
        return by_key


def _place(move: BoxMove) -> object:
    return move.bay, move.tractor.casefold()


def _match_key(move: BoxMove) -> object:
    return move.time // 60, move.is_load, move.crane.casefold(), move.bay, move.on_deck


def _fullness(move: BoxMove) -> tuple[int, str]:
    return sum(value not in (None, "") for value in move), repr(move)
