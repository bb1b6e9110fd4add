"""The live dispatcher against a gang for each crane and a plain rule, on the same crane plans.

    python -m benchmarks.dispatch [--runs 3]

Exits with 1 if a target is missed.
"""

import argparse
import sys
from functools import cache, partial
from statistics import fmean

from quayplan.model.call import Call
from quayplan.study.harness import Outcome, Run, Visit, over_seeds, parallel_player
from quayplan.study.planners import FixedPlanDispatcher
from quayplan.study.world import KnownTimes, Variation
from quayplan.tractors.live.matching import Match, mostly_in_turn
from tests.support.planning import call_data, planned

CALLS = "large-panamax", "real-oocl-beijing"
CRANES, BETWEEN_CRANES = 5, 60
VARIATION = Variation(crane_percent=50, travel_percent=0, yard_percent=70, job_percent=0)
TRACTORS = {
    "quay_to_yard_seconds": 160,
    "yard_handling_seconds": 220,
    "import_to_export_seconds": 90,
}


def plain_rule(board, demand, free):
    return mostly_in_turn(board, demand, _plain_matches(board, demand, free))


def _plain_matches(board, demand, free):
    """Each free tractor goes to the move for which it would be latest, less four times the empty
    drive, plus a tenth of that crane's remaining work."""
    needs = list(demand.needs)
    for name in free:
        firsts = {need.job.crane: need for need in reversed(needs)}.values()

        def score(need, spot=board.tractors[name].spot):
            job = need.job
            empty = board.work.roads.drive_seconds(spot, job.pickup)
            late = board.now + empty + board.laden_seconds(job) * job.kind.is_load - need.time
            return late - 4 * empty + (demand.ends[job.crane] - board.now) / 10

        if need := max(firsts, key=score, default=None):
            needs.remove(need)
            yield Match(name, need, "")


@cache
def call_and_plan(name, solver="auto"):
    data = call_data(name)
    data["cranes"] = [{"id": f"QC{n + 1}", "seconds_per_move": 110} for n in range(CRANES)]
    data["rules"] = {k: v for k, v in data["rules"].items() if k != "max_stay_seconds"}
    data["tractors"] = TRACTORS | {"quay_loop_seconds": 60}
    return Call.model_validate(data), planned(data, solver, iterations=600)


def run_of(call, plan, rule, size):
    gangs = {c.id: size // CRANES + (n < size % CRANES) for n, c in enumerate(call.cranes)}
    plain = partial(FixedPlanDispatcher, {call.call_id: plan.cranes}, plain_rule)
    return Run(
        [[Visit(call, plan.cranes, gangs)]],
        size,
        in_gangs=rule == "gangs",
        variation=VARIATION,
        known_times=KnownTimes(BETWEEN_CRANES),
        make_planner=plain if rule == "plain" else None,
    )


def mean_of(play, rule, size, runs, solver="auto"):
    """Over the runs, and summed over the calls."""
    days = [run_of(*call_and_plan(name, solver), rule, size) for name in CALLS]
    outcomes = [each for own in over_seeds(days, range(runs), play) for each in own]
    return Outcome(*(fmean(column) * len(CALLS) for column in zip(*outcomes, strict=True)))


def row(label, outcome, gangs, solver="auto"):
    stay, empty = (
        outcome.stay_seconds / gangs.stay_seconds - 1,
        outcome.empty_seconds / gangs.empty_seconds - 1,
    )
    pairs = outcome.dual_cycles / sum(call_and_plan(name, solver)[1].dual_cycles for name in CALLS)
    print(f"| {label} | {stay:+.1%} | {empty:+.1%} | {pairs:.0%} |", flush=True)
    return stay, empty, pairs


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=3)
    runs, met, gangs = parser.parse_args().runs, True, {}
    heading = "| Stay | Empty driving | Planned dual cycles driven |\n|---|---|---|---|"
    print(f"| Against gangs, on the same plan {heading}")
    with parallel_player() as play:
        for each in (4, 5, 6):
            gangs[each] = mean_of(play, "gangs", each * CRANES, runs)
            plain, ours = (
                row(
                    f"{each} tractors a crane, {label}",
                    mean_of(play, rule, each * CRANES, runs),
                    gangs[each],
                )
                for rule, label in (("plain", "the plain rule"), ("ours", "our dispatch"))
            )
            met &= ours[0] <= plain[0] and ours[1] < plain[1]
            met &= each != 5 or (ours[0] <= -0.09 and ours[1] <= -0.25 and ours[2] >= 0.8)
        too_few, size = 3 * CRANES + 2, 5 * CRANES
        while size - too_few > 1:
            middle = (too_few + size) // 2
            holds = mean_of(play, "ours", middle, runs).stay_seconds <= gangs[5].stay_seconds
            too_few, size = (too_few, middle) if holds else (middle, size)
        print(f"\nA pool of {size} matches the stay of {5 * CRANES} tractors in gangs.\n")
        print(f"| Against gangs on the conventional plan, 5 a crane {heading}")
        base = mean_of(play, "gangs", 5 * CRANES, runs, "conventional")
        for label, solver in (
            ("Pooling alone", "conventional"),
            ("Pooling, and our crane order", "auto"),
        ):
            row(label, mean_of(play, "ours", 5 * CRANES, runs, solver), base, solver)
    return met


if __name__ == "__main__":
    sys.exit(not main())
