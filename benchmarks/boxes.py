"""What boxes cost: time in `plan` and in the service, and a longer stay where they are restowed.

    python -m benchmarks.boxes [plan] [service] [restows]

Prints Markdown tables, all sections by default. Exits with 1 if a target is missed.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean, median

from benchmarks.big_terminal import at, running
from benchmarks.releases import source_in
from quayplan.model.call import Call
from quayplan.model.solving import Budget
from quayplan.planning.vessel import plan_vessel
from tests.support.bus import event
from tests.support.commands import ROOT, quayplan
from tests.support.in_process import InProcess
from tests.support.ships import boxed_call, lifts_in, stowed

HATCHES, CRANES, TIERS, RUNS, LIFTS = 24, 6, 9, 5, 240
RULES = {"gantry_seconds_per_hatch": 45, "hatch_cover_seconds": 270}
MOST_MESSAGE_BYTES = 16 * 2**20


def ship(boxes):
    """Ships of all sizes have the same hatches and cranes. The large ones are only wider."""
    listed = stowed(1, HATCHES, min(99, boxes // 400 + 1), TIERS)
    listed += stowed(2, 2, 99, TIERS, first_hatch=HATCHES + 1) if len(listed) < boxes else []
    by_row = sorted(listed, key=lambda box: (box["cell"][3:5], box["cell"][5:]))[:boxes]
    renamed = [box | {"id": f"QPTU{number:07}"} for number, box in enumerate(by_row)]
    return boxed_call(renamed, CRANES, rules=RULES)


def seconds_to_plan(path):
    began = time.perf_counter()
    quayplan("plan", path, "--json").check_returncode()
    return time.perf_counter() - began


def plan():
    print(
        "| Boxes | By counts, s | With boxes, s | Added | Added a box, µs |\n|---|---|---|---|---|"
    )
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for boxes in (10_000, 25_000, 50_000):
            data = ship(boxes)
            counts = Call.model_validate(data).without_boxes().model_dump(exclude_unset=True)
            paths = Path(folder, "counts.json"), Path(folder, "boxes.json")
            for path, call in zip(paths, (counts, data), strict=True):
                path.write_text(json.dumps(call))
            runs = [[seconds_to_plan(path) for path in paths] for _ in range(RUNS)]
            plain, boxed = map(median, zip(*runs, strict=True))
            costs.append((boxed / plain - 1, (boxed - plain) / len(data["boxes"])))
            added = f"{costs[-1][0]:.0%} | {costs[-1][1] * 1e6:.0f}"
            print(f"| {len(data['boxes']):,} | {plain:.2f} | {boxed:.2f} | {added} |")
    return costs[0][0] < 0.25 and costs[-1][1] < 1.5 * costs[0][1]


def service():
    print("| Boxes | A lift's CPU, ms | Its database log, kB | The plan's message, MiB |")
    print("|---|---|---|---|")
    costs, fits = [], True
    with running(source_in(ROOT)) as meter:
        for boxes in (2_500, 10_000, 50_000):
            where = {"terminal": f"T{boxes}", "call_id": "V1"}
            berthing = event("vessel.berthed", ship(boxes) | where, at(0))
            meter.revise(berthing)
            published = meter.bus.answer_to(berthing)
            due = lifts_in(published["data"])[:LIFTS]

            def lifts(due=due, where=where):
                for _, end, crane, _, lift in due:
                    moved = where | {"crane": crane, "boxes": lift["boxes"]}
                    meter.bus.publish(event("crane.moved", moved, at(round(end))))
                    time.sleep(0.05)

            answered = len(meter.bus.answers)
            costs.append(cost := meter.cost_of(lifts, LIFTS))
            if others := {answer["type"] for answer in meter.bus.answers[answered:]}:
                print(f"  The cost includes {', '.join(sorted(others))}.", file=sys.stderr)
            size = len(json.dumps(published, separators=(",", ":")))
            fits &= max(map(len, meter.bus.bodies)) < MOST_MESSAGE_BYTES
            figures = f"{cost.cpu_seconds * 1000:.1f} | {cost.log_bytes / 1000:.1f}"
            print(f"| {boxes:,} | {figures} | {size / 2**20:.1f} |")
    return fits and costs[-1].cpu_seconds < 1.25 * costs[0].cpu_seconds


def restows():
    """Each restow takes the place of a random discharge and a random load, so the counts stay."""
    print("| Restows among about 2,800 boxes | Stay | Dual cycles |\n|---|---|---|")
    budget, runner, plans = Budget(time_limit_seconds=2), InProcess(), {}
    for count in (0, 3, 10, 30, 100):
        calls = (boxed_call(stowed(seed, 16, 12, 7, count), 4, rules=RULES) for seed in range(6))
        plans[count] = [
            plan_vessel(Call.model_validate(call), "auto", budget, runner).plan for call in calls
        ]
        changes = (
            fmean(
                getattr(p, name) / getattr(base, name) - 1
                for p, base in zip(plans[count], plans[0], strict=True)
            )
            for name in ("stay_seconds", "dual_cycles")
        )
        print(f"| {count} | {' | '.join(f'{change:+.1%}' for change in changes)} |")
    return True


def main():
    sections = {each.__name__: each for each in (plan, service, restows)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="|".join(sections))
    met = True
    for name in parser.parse_args().sections or sections:
        met &= sections[name]()
        print(flush=True)
    return met


if __name__ == "__main__":
    sys.exit(not main())
