"""Random calls, as the JSON that a terminal would send."""

from hypothesis import strategies as st

KINDS = ("deck_discharge", "hold_discharge", "hold_load", "deck_load")


@st.composite
def calls(draw, max_hatches=7, max_cranes=4, max_moves=12, restricted=False):
    """`restricted` adds every other field. Reaches and pins can leave a job without a crane."""
    numbers = draw(st.sets(st.integers(1, max_hatches + 3), min_size=1, max_size=max_hatches))
    kinds = draw(st.sampled_from([KINDS, KINDS, KINDS, KINDS[:2], KINDS[2:]]))
    moves = st.integers(0, max_moves)
    job = st.fixed_dictionaries({"kind": st.sampled_from(kinds), "moves": moves})
    counts = st.fixed_dictionaries(dict.fromkeys(kinds, moves))
    work = st.one_of(counts, counts, st.fixed_dictionaries({"jobs": st.lists(job, max_size=3)}))
    gap = draw(st.sampled_from([1, 1, 0, 2]))
    cranes, position = [], 1
    for rank in range(draw(st.integers(1, max_cranes))):
        crane = {"id": f"QC{rank + 1}", "seconds_per_move": draw(st.sampled_from([120, 120, 90]))}
        position += draw(st.integers(0, 2))
        crane |= draw(st.sampled_from([{}, {}, {"start_hatch": position}]))
        crane |= draw(st.sampled_from([{}, {}, {}, {"ready_seconds": 500}]))
        position += gap + 1
        cranes.append(crane)
    call = {
        "call_id": "random",
        "hatches": [{"hatch": number, **draw(work)} for number in sorted(numbers)],
        "cranes": cranes,
        "rules": {
            "safety_gap_hatches": gap,
            "zones": draw(st.sampled_from(["contiguous", "contiguous", "free"])),
            "gantry_seconds_per_hatch": draw(st.sampled_from([0, 30, 200])),
            "hatch_cover_seconds": draw(st.sampled_from([0, 0, 240])),
            **draw(st.sampled_from([{}, {"stay_slack_percent": 10}, {"max_stay_seconds": 4000}])),
        },
    }
    if restricted:
        _restrict(draw, call)
        _as_really_worked(draw, call)
        if draw(st.booleans()):
            double_cycling(draw, call)
    return call


def _as_really_worked(draw, call):
    obstacles = [[], [], [{"after_hatch": 2, "seconds": 700}, {"after_hatch": 5, "seconds": 55}]]
    call["rules"] |= {
        "split_jobs": draw(st.sampled_from([0, 1, 2])),
        "obstacles": draw(st.sampled_from(obstacles)),
        "hatch_change_cost": draw(st.sampled_from([0, 0, 1.5])),
    }
    for crane in call["cranes"]:
        crane |= draw(st.sampled_from([{}, {}, {"seconds_per_load": 140}]))
    for hatch in call["hatches"]:
        hatch |= draw(st.sampled_from([{}, {}, {}, {"ready_seconds": 900}]))
        for job in hatch.get("jobs", ()):
            job |= draw(st.sampled_from([{}, {"seconds_per_move": 70}, {"seconds_per_move": 360}]))


def double_cycling(draw, call):
    """On all cranes or on some, with holds given in each of the three ways."""
    paces = draw(st.sampled_from([[170], [170], [170, 0], [150, 179, 0]]))
    for crane in call["cranes"]:
        crane["seconds_per_double_cycle"] = draw(st.sampled_from(paces))
    stack = st.fixed_dictionaries({"discharge": st.integers(0, 3), "load": st.integers(0, 3)})
    for hatch in call["hatches"]:
        if jobs := hatch.get("jobs"):
            hold = (sum(job["moves"] for job in jobs if job["kind"] == kind) for kind in KINDS[1:3])
            if any("hold" in job["kind"] for job in jobs):
                hatch["double_cycles"] = min(hold)
            else:
                jobs.insert(1, {"kind": "hold_double_cycle", "moves": draw(st.integers(1, 4))})
        elif jobs is None and draw(st.booleans()):
            hatch |= {"hold_discharge": 0, "hold_load": 0}
            hatch["hold_stacks"] = draw(st.lists(stack, min_size=2, max_size=4))
            hatch["first_rows"] = draw(st.sampled_from([[], [], [2]]))
        elif jobs is None:
            most = min(hatch.get(kind, 0) for kind in KINDS[1:3])
            hatch["double_cycles"] = max(0, most - draw(st.integers(0, 2)))


def _restrict(draw, call):
    call["rules"]["split_at_breaks"] = draw(st.booleans())
    for crane in call["cranes"]:
        starts = draw(st.lists(st.integers(0, 5000), max_size=3))
        crane["breaks"] = [{"start_seconds": start, "end_seconds": start + 450} for start in starts]
        reaches = [None, None, None, {"last_hatch": 5}, {"first_hatch": 3}]
        crane["reach"] = draw(st.sampled_from(reaches))
    if draw(st.booleans()):
        hatch = draw(st.sampled_from(call["hatches"]))
        (hatch.get("jobs") or [hatch])[0]["crane"] = draw(st.sampled_from(call["cranes"]))["id"]
