"""Invented ships, box by box, and a referee for their sequences that uses no code of quayplan's."""

import random
from collections import defaultdict
from itertools import count

from hypothesis import strategies as st


def box(name, move, cell, **more):
    return {"id": name, "move": move, "cell": f"{cell:07}", **more}


def boxed_call(boxes, cranes=1, **more):
    listed = [{"id": f"QC{n}"} for n in range(1, cranes + 1)]
    return {"call_id": "V1", "cranes": listed, "boxes": boxes, **more}


def stowed(seed, hatches=3, rows=3, tiers=3, restows=0, twenties=0.4, first_hatch=1):
    """Boxes in stacks that can stand: 40s, pairs of 20s, and now and then a lone 20 or a bundle.

    Up to `restows` of the discharges come back aboard in place of a load, at any hatch.
    """
    rng, numbers, boxes = random.Random(seed), count(1), []

    def add(move, bay, row, tier, **more):
        details = {
            "size": 20 if bay % 2 else 40,
            "weight_kg": rng.randrange(2_000, 30_000, 100),
            "block": (block := f"{rng.randint(1, 4)}{rng.choice('ABCD')}"),
            "slot": f"{block}{rng.randint(1, 40):02}{rng.choice('ABC')}.{rng.randint(1, 4)}",
            "marks": rng.choice([[]] * 12 + [["reefer"], ["dangerous"], ["empty"], ["oversized"]]),
        }
        cell = bay * 10_000 + row * 100 + tier
        boxes.append(box(f"QPTU{next(numbers):07}", move, cell, **details | more))

    for hatch in range(first_hatch, first_hatch + hatches):
        bay = 4 * hatch - 2
        for move, floor in ((m, f) for m in ("discharge", "load") for f in (2, 82)):
            for row in range(rows) if rng.random() < 0.85 else ():
                height = rng.randint(0, tiers)
                small = rng.randint(0, height) * (rng.random() < twenties)
                for level in range(height):
                    tier, chance = floor + 2 * level, rng.random()
                    if level < small or (chance < 0.1 and twenties):
                        add(move, bay - 1, row, tier)
                        if level == height - 1 and chance < 0.5:
                            break
                        add(move, bay + 1, row, tier)
                    elif chance > 0.95 and level == height - 1:
                        for _ in range(3):
                            add(move, bay, row, tier, marks=["empty"])
                    else:
                        add(move, bay, row, tier)
    off, on = ([b for b in boxes if b["move"] == move] for move in ("discharge", "load"))
    moved = min(restows, len(off), len(on))
    for old, new in zip(rng.sample(off, moved), rng.sample(on, moved), strict=True):
        new["id"] = old["id"]
    rng.shuffle(boxes)
    return boxes


BOX_RULES = st.fixed_dictionaries(
    {},
    optional={
        "box_order": st.sampled_from(["by_tier", "by_stack"]),
        "twin_lift": st.booleans(),
        "seconds_per_twin": st.sampled_from([None, None, 150]),
        "max_twin_kg": st.just(35_000),
    },
)


@st.composite
def with_boxes(draw, calls):
    """One of the calls, with boxes in place of its counts. Pins and ready times are kept."""
    call = draw(calls)
    boxes = []
    for hatch in call["hatches"]:
        own = stowed(
            draw(st.integers(0, 999)), 1, draw(st.integers(1, 3)), 2, 0, 0.4, hatch["hatch"]
        )
        boxes += [each | {"id": f"H{hatch['hatch']}{each['id']}"} for each in own]
    off, on = ([b for b in boxes if b["move"] == move] for move in ("discharge", "load"))
    rng = random.Random(draw(st.integers(0, 999)))
    moved = min(draw(st.sampled_from([0, 1, 3, 8])), len(off), len(on))
    for old, new in zip(rng.sample(off, moved), rng.sample(on, moved), strict=True):
        new["id"] = old["id"]
    kept = ("hatch", "crane", "ready_seconds")
    hatches = [{key: hatch[key] for key in kept if key in hatch} for hatch in call["hatches"]]
    rules = call.get("rules", {}) | draw(BOX_RULES)
    return call | {"boxes": boxes, "hatches": hatches, "rules": rules}


def lifts_in(plan):
    """Each lift of a plan in JSON, in time order, as (start, end, crane, job, lift)."""
    found = []
    for queue in plan["cranes"]:
        for job in queue["jobs"]:
            pace = (job["end_seconds"] - job["start_seconds"]) / max(1, job["moves"])
            for at, lift in enumerate(job.get("lifts", ())):
                start = job["start_seconds"] + at * pace
                found.append((start, start + pace, queue["id"], job, lift))
    return sorted(found, key=lambda each: each[:2])


def ids_in(plan, after=0):
    """The boxes of the lifts that end after that time, in order."""
    return [name for _, end, *_, lift in lifts_in(plan) if end > after for name in lift["boxes"]]


def referee(boxes, plan, lifted=()):
    """Asserts that each box is listed once, and that every lift to come can be made in its turn."""
    listed = {(b["id"], b["move"]): b for b in boxes if not b.get("cancelled")}
    times, now = {}, plan["as_of_seconds"]

    def key_of(kind, name, cell, is_loaded=False):
        moves = ["load", "discharge"] if is_loaded else ["discharge", "load"]
        moves = moves if "double" in kind else [kind.split("_")[1]]
        keys = [(name, m) for m in moves if (name, m) in listed and (name, m) not in times]
        return next(key for key in keys if listed[key]["cell"] == cell)

    alone = [(now, now, "", {"kind": "double"}, lift) for lift in plan.get("lifted_alone", ())]
    for start, end, _, job, lift in sorted([*lifts_in(plan), *alone], key=lambda each: each[1]):
        assert len(job.get("lifts", ())) == job.get("moves", 0)
        for name, cell in zip(lift["boxes"], lift["cells"], strict=True):
            is_loaded = end <= now and name == lift["boxes"][0] and (name, "load") in lifted
            times[key_of(job["kind"], name, cell, is_loaded)] = start, end
    for job in plan["unplanned"]:
        for lift in job.get("lifts", ()):
            for name, cell in zip(lift["boxes"], lift["cells"], strict=True):
                times[key_of(job["kind"], name, cell)] = 10**9, 10**9 + 1
    assert times.keys() == listed.keys()
    stacks, staying = defaultdict(list), defaultdict(list)
    for each in boxes:
        bay, row, tier = int(each["cell"][:3]), each["cell"][3:5], int(each["cell"][5:])
        for half in [bay] if bay % 2 else [bay - 1, bay + 1]:
            if not each.get("cancelled"):
                stacks[half, row].append((tier, (each["id"], each["move"])))
            elif each["move"] == "discharge":
                staying[half, row].append(tier)

    def is_over(key):
        return times[key][1] <= now or key in lifted

    def must_precede(first, second):
        if not (is_over(first) or is_over(second)) and times[second][0] < 10**9:
            assert times[first][1] <= times[second][0], (listed[first], listed[second])

    for place, stack in stacks.items():
        for (low, under), (high, over) in ((a, b) for a in stack for b in stack if a != b):
            if over[1] == "discharge" and (low < high or (low == high and under[1] == "load")):
                must_precede(over, under)
            elif under[1] == over[1] == "load" and low < high and (low < 50) == (high < 50):
                # A lower load that was passed over, or has lost its cell, is no longer waited for.
                between = (k for t, k in stack if low < t < high and k[1] == "load")
                if not (any(map(is_over, between)) or any(t >= low for t in staying[place])):
                    must_precede(under, over)
    for name, move in listed:
        if move == "load" and (name, "discharge") in listed:
            must_precede((name, "discharge"), (name, "load"))
