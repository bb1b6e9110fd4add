"""A timetable held as columns of numbers, and its forms: the message, its parts, and stored bytes.

A big terminal has over 20,000 trips. An object for each would cost more than planning them does.
"""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from pydantic_core import to_json

from quayplan.model import limits
from quayplan.model.kinds import JobKind
from quayplan.model.tractor_plan import TractorPlan
from quayplan.tractors.network import Flags, Ints, ints
from quayplan.tractors.site import seconds_between

# Opens the stored form. Earlier releases stored the message's JSON in zlib, which opens with "x".
STORED_MARK = b"QPT1"


class Errand(NamedTuple):
    """The fields that many trips share: those of one crane, at one hatch, with one kind of box."""

    call_id: str
    crane: str
    hatch: int
    kind: JobKind
    block: str | None
    double_cycle: bool


class TripColumns(NamedTuple):
    """An array for each of the trips' other fields, tractor by tractor and in each one's order.

    `tractor` and `errand` index the timetable's `ids` and `errands`. The last two hold 0 or 1.
    """

    tractor: Ints
    errand: Ints
    quay_seconds: Ints
    start_seconds: Ints
    end_seconds: Ints
    empty_seconds: Ints
    delay_seconds: Ints
    dual_cycle: Ints
    inferred: Ints

    def take(self, which: Ints | Flags | slice) -> "TripColumns":
        return TripColumns(*(column[which] for column in self))


@dataclass(frozen=True, eq=False)
class Timetable:
    """All that a `TractorPlan` says. `summary` is that plan without its `tractors`."""

    summary: TractorPlan
    ids: Sequence[str]
    errands: Sequence[Errand]
    trips: TripColumns

    @classmethod
    def of(cls, plan: TractorPlan) -> Self:
        errands: dict[Errand, int] = {}
        rows = []
        for number, tractor in enumerate(plan.tractors):
            for trip in tractor.trips:
                errand = Errand(*(getattr(trip, name) for name in Errand._fields))
                own = (getattr(trip, name) for name in TripColumns._fields[2:])
                rows.append((number, errands.setdefault(errand, len(errands)), *own))
        trips = TripColumns(*ints(rows).reshape(-1, len(TripColumns._fields)).T)
        ids = [tractor.id for tractor in plan.tractors]
        return cls(plan.model_copy(update={"tractors": ()}), ids, list(errands), trips)

    def plan(self) -> TractorPlan:
        """With an object for each trip, which is slow for a big terminal."""
        return TractorPlan.model_validate_json(self.json)

    @cached_property
    def json(self) -> bytes:
        """The same bytes as the `TractorPlan`'s own JSON."""
        bounds = np.searchsorted(self.trips.tractor, np.arange(len(self.ids) + 1)).tolist()
        texts = self._trip_texts()
        tractors = b",".join(
            b'{"id":%s,"trips":[%s]}' % (to_json(name), b",".join(texts[first:last]))
            for name, (first, last) in zip(self.ids, pairwise(bounds), strict=True)
        )
        return b"".join([self._summary_json.removesuffix(b"]}"), tractors, b"]}"])

    def opens_double_cycle(self) -> Flags:
        """True on a double cycle's load. The trip after it is that cycle's discharge."""
        opens = [errand.double_cycle and errand.kind.is_load for errand in self.errands]
        return np.array(opens, bool)[self.trips.errand]

    def within_horizon(self, now: datetime | None, horizon_seconds: int) -> Self:
        """The trips under way, and those that start within the horizon. The totals stay whole."""
        first = seconds_between(self.summary.origin, now)
        last = first + horizon_seconds
        # The two trips of a double cycle are listed together, or not at all.
        at, opens = np.arange(len(self.trips.tractor)), self.opens_double_cycle()
        start, end = self.trips.start_seconds[at - np.roll(opens, 1)], self.trips.end_seconds
        pools = (p for p in self.summary.pools if p.end_seconds > first and p.start_seconds < last)
        listed = (end[at + opens] >= first) & (start < last)
        return self._with(listed, pools=tuple(pools), until_seconds=last)

    def parts(self, max_bytes: int = limits.MAX_EVENT_BYTES) -> list["Timetable"]:
        """The timetable as messages of at most `max_bytes`, each with the totals.

        Joined in order, their lists give the whole one's. A tractor's trips can go on in the next
        part, under the same id.
        """
        if _widest_size(self.json) <= max_bytes:
            return [self]
        pools, shortage = self.summary.pools, self.summary.shortage
        windows = shortage.windows if shortage else ()

        def part(first: int, last: int, number: int, count: int) -> Timetable:
            """Has the items from `first` to `last`, counting pools, then windows, then trips."""
            of_pools, of_windows, of_trips = (
                slice(max(0, first - before), max(0, last - before))
                for before in (0, len(pools), len(pools) + len(windows))
            )
            short = shortage and shortage.model_copy(update={"windows": windows[of_windows]})
            lists = {"pools": pools[of_pools], "shortage": short}
            return self._with(of_trips, part=number, parts=count, **lists)

        headings = [_widest_size(to_json({"id": name, "trips": []})) for name in self.ids]
        items = [*(item.model_dump_json().encode() for item in (*pools, *windows))]
        sizes = ints(list(map(_widest_size, items + self._trip_texts())))
        firsts = np.flatnonzero(np.diff(self.trips.tractor, prepend=-1))
        sizes[len(items) + firsts] += ints(headings)[self.trips.tractor[firsts]]
        # A part that opens amid a tractor's trips repeats that tractor's heading.
        room = max_bytes - _widest_size(part(0, 0, 10**6, 10**6).json) - max(headings, default=0)
        cuts, total = [0], np.append(0, np.cumsum(sizes))
        while len(cuts) == 1 or cuts[-1] < len(sizes):
            fitting = int(np.searchsorted(total, total[cuts[-1]] + room, "right")) - 1
            cuts.append(max(fitting, cuts[-1] + 1))
        return [part(*span, n, len(cuts) - 1) for n, span in enumerate(pairwise(cuts), 1)]

    def packed(self) -> bytes:
        """The stored form, from which `unpacked` gives the same timetable back.

        Trips are sorted by errand and time, because a crane's moves are evenly spaced and alike.
        Each is then stored by how it differs from the one before, which is mostly not at all.
        """
        order = np.lexsort((self.trips.quay_seconds, self.trips.errand))
        tractor, errand, quay, start, end, empty, delay, *flags = self.trips.take(order)
        steady = ints([errand, quay - delay, delay, quay - start - empty, end - quay])
        # A tractor's trips are nearly always listed in time order, so this is nearly all zeros.
        displaced = order - _rank(tractor, quay)
        numbers = np.vstack([np.diff(steady, prepend=0), tractor, empty, displaced, *flags])
        # The sign moves to the lowest bit. A column's lowest bytes come first, then its second
        # lowest, and so on, which leaves long runs of zeros.
        unsigned = ((numbers << 1) ^ (numbers >> 63)).astype("<u8", order="C")
        width = max(1, (int(unsigned.max(initial=0)).bit_length() + 7) // 8)
        planes = unsigned[..., None].view(np.uint8)[..., :width].transpose(0, 2, 1)
        lines = self._summary_json, to_json([self.ids, self.errands, width]), planes.tobytes()
        return STORED_MARK + zlib.compress(b"\n".join(lines), 4)

    @classmethod
    def unpacked(cls, stored: bytes) -> Self:
        """Reads what `packed` wrote, or what an earlier release stored."""
        if not stored.startswith(STORED_MARK):
            return cls.of(TractorPlan.model_validate_json(zlib.decompress(stored)))
        summary, names, body = zlib.decompress(stored[len(STORED_MARK) :]).split(b"\n", 2)
        ids, listed, width = json.loads(names)
        planes = np.frombuffer(body, np.uint8).reshape(10, width, len(body) // (10 * width))
        unsigned = sum(ints(planes[:, byte]) << 8 * byte for byte in range(width))
        numbers = ints((unsigned >> 1) ^ -(unsigned & 1))
        errand, planned, delay, before, after = numbers[:5].cumsum(axis=1)
        (tractor, empty, displaced, *flags), quay = numbers[5:], planned + delay
        times = quay, quay - before - empty, quay + after, empty, delay
        trips = TripColumns(tractor, errand, *times, *flags)
        errands = [Errand._make([*row[:3], JobKind(row[3]), *row[4:]]) for row in listed]
        order = np.argsort(_rank(tractor, quay) + displaced)
        return cls(TractorPlan.model_validate_json(summary), ids, errands, trips.take(order))

    @cached_property
    def _summary_json(self) -> bytes:
        return self.summary.model_dump_json().encode()

    def _trip_texts(self) -> list[bytes]:
        forms, trips = list(map(_trip_form, self.errands)), self.trips
        words = np.array([b"false", b"true"], object)
        columns = trips.quay_seconds, words[trips.dual_cycle], *trips[3:7], words[trips.inferred]
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [forms[at] % row for at, row in zip(trips.errand.tolist(), rows, strict=True)]

    def _with(self, which: Flags | slice, **summary: object) -> Self:
        """Only some of the trips, and only the tractors that make them."""
        trips = self.trips.take(which)
        listed, tractor = np.unique(trips.tractor, return_inverse=True)
        return replace(
            self,
            summary=self.summary.model_copy(update=summary),
            ids=[self.ids[number] for number in listed],
            trips=trips._replace(tractor=tractor),
        )


def _trip_form(errand: Errand) -> bytes:
    """A trip's JSON, with `%` places for the fields that are not the errand's."""
    return (
        b'{"call_id":%s,"crane":%s,"hatch":%s,"kind":%s,"quay_seconds":%%d,"dual_cycle":%%s,'
        b'"start_seconds":%%d,"end_seconds":%%d,"empty_seconds":%%d,"block":%s,'
        b'"delay_seconds":%%d,"inferred":%%s'
    ) % tuple(to_json(value).replace(b"%", b"%%") for value in errand[:5]) + (
        b',"double_cycle":true}' if errand.double_cycle else b"}"
    )


def _widest_size(text: bytes) -> int:
    """The most that JSON takes in a list, if it is rewritten with spaces and only in ASCII."""
    escaped = 0 if text.isascii() else len(text) - len(text.decode("ascii", "ignore"))
    return len(text) + text.count(b",") + text.count(b":") + 2 * escaped + len(", ")


def _rank(tractor: Ints, quay: Ints) -> Ints:
    """Each trip's place, if they were listed tractor by tractor and in time order."""
    rank = np.empty_like(quay)
    rank[np.lexsort((quay, tractor))] = np.arange(len(quay))
    return rank
