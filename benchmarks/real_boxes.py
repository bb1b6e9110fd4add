"""Real ships, planned and then worked box by box under random options, with a referee watching.

    python -m benchmarks.real_boxes BAY_PLANS DAY NIGHT [--runs 4]

BAY_PLANS is a folder with the public bay plans named below, and DAY and NIGHT are the two shifts of
the real move history. Stops with a traceback at the first sequence that cannot be worked.
"""

import argparse
import warnings
from pathlib import Path
from random import Random

import quayplan
from tests.boxes.test_worked_calls import Crew
from tests.support.ships import referee
from tests.terminal.day import at

PORTS = {
    "oocl-beijing-v20.edi": "USLGB",
    "xpress-euphrates-v22.edi": "BHBAH",
    "maersk-sofia-v15.edi": "HKHKG",
    "maruba-enterprise-v20.edi": "CNTAG",
}
STEPS = 120
CHOICES = {
    "cranes": (2, 3, 5),
    "box_order": ("by_tier", "by_stack"),
    "side": ("port", "starboard"),
    "twin_lift": (False, True),
    "seconds_per_twin": (None, None, 150),
    "max_twin_kg": (None, 45_000),
    "count_overstows": (False, True),
    "double_cycle_seconds": (None, 170),
    "split_jobs": (0, 4),
    "zones": ("contiguous", "free"),
    "cover_seconds": (0, 270),
    "gantry_seconds": (0, 45),
}


def tried(path, options, seed):
    """Plans the ship, and works its first lifts. Returns its boxes, and the revisions made."""
    rng = Random(seed)
    options = options | {name: rng.choice(choices) for name, choices in CHOICES.items()}
    with warnings.catch_warnings(action="ignore"):
        call = quayplan.read_call(path, call_id="V1", berthed_at=at(0), **options)
    data, plan = call.model_dump(mode="json", exclude_unset=True), quayplan.plan(call, None, 0.3)
    referee(data["boxes"], plan.model_dump(mode="json"))
    assert quayplan.check(call, plan) == []
    crew = Crew(seed, data)
    for _ in range(STEPS):
        crew.step(share_named=0.9)
    return len(call.boxes), crew.plan["revision"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("bay_plans", "day", "night"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--runs", type=int, default=4)
    given = parser.parse_args()
    ships = {name: (given.bay_plans / name, {"port": port}) for name, port in PORTS.items()}
    ships["SHIP1"] = given.day, {"departure": given.night, "visit": "SHIP1"}
    ships["SHIP2"] = given.night, {"visit": "SHIP2"}
    print("| Ship | Boxes | Revisions that passed |\n|---|---|---|")
    for name, (path, options) in ships.items():
        runs = [tried(path, options, f"{name} {run}") for run in range(given.runs)]
        print(f"| {name} | {min(n for n, _ in runs):,} | {sum(n for _, n in runs)} |", flush=True)


if __name__ == "__main__":
    main()
