"""Move histories from a little quay of its own, in which each crane has a gang."""

import csv
import heapq
from datetime import datetime, timedelta
from itertools import count
from random import Random

HEADINGS = (
    *("Unit Nbr", "Move Kind", "Carrier Visit", "Time Completed", "Put CHE Name", "Time of Fetch"),
    *("Fetch CHE Name", "Carry CHE Name", "From Position", "To Position", "Unit Type ISO"),
)
START = datetime(2026, 3, 17, 6)
LIFT_SECONDS, DRIVE_SECONDS, YARD_SECONDS, COVER_SECONDS = 100, 150, 240, 400
DECK, HOLD = 82, 4


def row(box, is_load, visit, crane, tractor, cell, quay, yard, size="42G1"):
    """`quay` and `yard` are the seconds after START at the crane and at the block."""
    times = (START + timedelta(seconds=round(seconds)) for seconds in (quay, yard))
    ends = list(zip(times, (crane, "RTG7"), (f"V-{visit}-{cell}", "Y-T1-2B14C.3"), strict=True))
    (fetched, fetcher, start), (put, putter, goal) = ends[::-1] if is_load else ends
    kind = "Load" if is_load else "Discharge"
    cells = box, kind, visit, put, putter, fetched, fetcher, tractor, start, goal, size
    return dict(zip(HEADINGS, cells, strict=True))


def ship_work(rng, hatches, most=18):
    """One crane's jobs, hatch by hatch, as hatch, tier, whether it loads, and boxes."""
    kinds = (DECK, False), (HOLD, False), (HOLD, True), (DECK, True)
    return [(hatch, *kind, rng.randint(4, most)) for hatch in hatches for kind in kinds]


def crane_rows(rng, visit, crane, jobs, start=0, gang=5):
    def varied(seconds, shape=4):
        return seconds * rng.gammavariate(shape, 1 / shape)

    free = [(start - 400, f"TT{crane[2:]}{n}") for n in range(1, gang + 1)]
    time, before, boxes = start, jobs[0], count(1)
    for job in jobs:
        hatch, tier, is_load, moves = job
        time += 45 * abs(hatch - before[0]) + COVER_SECONDS * (before[:2] == (hatch, 86 - tier))
        for number in range(moves):
            left, tractor = heapq.heappop(free)
            yard = left + varied(YARD_SECONDS) * is_load
            time = max(time + varied(LIFT_SECONDS), yard + DRIVE_SECONDS + 30)
            yard = yard if is_load else time + DRIVE_SECONDS + varied(YARD_SECONDS)
            heapq.heappush(free, (time + DRIVE_SECONDS if is_load else yard, tractor))
            cell = f"{4 * hatch - 2:02}{number % 9:02}{tier:02}"
            box = f"{visit}{crane}{next(boxes):04}"
            yield row(box, is_load, visit, crane, tractor, cell, time, yard)
        before = job


def day_rows(seed=0, day=0, cranes=3, hatches=2, most=18):
    """A ship, and a barge under a crane of its own."""
    rng, start, rows = Random(f"{seed} {day}"), day * 24 * 3600, []
    for number in range(cranes):
        jobs = ship_work(rng, [1 + (hatches + 1) * number + h for h in range(hatches)], most)
        rows += crane_rows(rng, f"ARA{day:03}", f"QC{number + 1}", jobs, start)
    barge = [(1, DECK, False, most)]
    rows += crane_rows(rng, f"BRG{day:03}", f"QC{cranes + 1}", barge, start + 4 * 3600)
    return sorted(rows, key=lambda each: each["Time Completed"])


def write_log(path, rows, headings=HEADINGS, spell=str, encoding="utf-8", **dialect):
    with path.open("w", newline="", encoding=encoding) as file:
        writer = csv.writer(file, **{"lineterminator": "\n"} | dialect)
        writer.writerow(headings)
        for each in rows:
            cells = (each[heading] for heading in headings)
            writer.writerow(spell(c) if isinstance(c, datetime) else c for c in cells)
    return path
