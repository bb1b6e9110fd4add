"""Every plan of a tiny call, tried one whole second at a time and judged by the checker."""

from hypothesis import strategies as st

from quayplan.model.checker import violations
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.problem import Assignment, Flow
from quayplan.model.queues import flows_of, queues_of


@st.composite
def tiny_calls(draw):
    kinds = st.sampled_from(["deck_discharge", "deck_load", "deck_load", "hold_discharge"])
    jobs = draw(
        st.lists(st.tuples(st.integers(1, 5), kinds, st.integers(1, 3)), min_size=2, max_size=4)
    )
    extras = [
        {},
        {},
        {},
        {"ready_seconds": 1},
        {"seconds_per_load": 2},
        {"breaks": [{"start_seconds": 1, "end_seconds": 2}]},
    ]
    cranes = [
        {"id": f"QC{rank}", "seconds_per_move": draw(st.sampled_from([1, 1, 2]))}
        | draw(st.sampled_from([*extras, {"start_hatch": 1 + 2 * rank}]))
        for rank in range(draw(st.integers(2, 3)))
    ]
    few_holds = len(jobs) < 4 and sum(kind == "hold_discharge" for _, kind, _ in jobs) < 2
    paces = st.sampled_from([None, None, None, 1, 2])
    return {
        "call_id": "tiny",
        "hatches": [
            {
                "hatch": at,
                "ready_seconds": draw(st.sampled_from([0, 0, 0, 2])),
                "jobs": [
                    {"kind": kind, "moves": n, "seconds_per_move": draw(paces)}
                    for h, kind, n in jobs
                    if h == at
                ],
            }
            for at in sorted({hatch for hatch, _, _ in jobs})
        ],
        "cranes": cranes,
        "rules": {
            "safety_gap_hatches": draw(st.integers(0, 1)),
            "zones": draw(st.sampled_from(["contiguous", "free"])),
            "gantry_seconds_per_hatch": draw(st.integers(0, 1)),
            "split_at_breaks": False,
            "obstacles": draw(st.sampled_from([[], [], [{"after_hatch": 2, "seconds": 2}]])),
            "hatch_cover_seconds": draw(st.integers(0, 1)) if few_holds else 0,
        },
    }


def most_dual_cycles(problem, stay):
    """Among all valid plans that end by `stay`; None if there is none."""
    best = None
    for assignments in _plans(problem, stay, []):
        flows = _flows(problem, assignments)
        if best is None or count_dual_cycles(flows) > best:
            queues = queues_of(problem, assignments)
            if not violations(problem, queues):
                best = count_dual_cycles(flows_of(queues))
    return best


def shortest_stay(problem):
    return next(stay for stay in range(200) if most_dual_cycles(problem, stay) is not None)


def _flows(problem, assignments):
    return [
        Flow(
            start,
            start + problem.seconds(j, k),
            kind.is_load,
            problem.pace(j, k),
        )
        for j, k, start in assignments
        for kind in problem.jobs[j].kind.box_kinds
    ]


def _plans(problem, stay, placed):
    """Leaves out only what is plainly invalid, to keep the count down."""
    if (job := len(placed)) == len(problem.jobs):
        yield placed
        return
    hatch = problem.jobs[job].hatch
    for crane in range(len(problem.cranes)):
        seconds = problem.seconds(job, crane)
        for start in range(stay - seconds + 1):
            if all(
                start >= other + problem.seconds(j, k) + gap
                or (problem.jobs[j].hatch != hatch and other >= start + seconds + gap)
                for j, k, other in placed
                if (gap := problem.clearance(crane, hatch, k, problem.jobs[j].hatch)) is not None
            ):
                yield from _plans(problem, stay, [*placed, Assignment(job, crane, start)])
