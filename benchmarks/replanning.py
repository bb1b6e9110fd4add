"""Five vessels with 25 cranes and 15,000 moves, planned together and each alone.

    python -m benchmarks.replanning

Exits with 1 if a replan takes over three times the time limit, or loses dual cycles.
"""

import json
import sys
import time
from datetime import UTC, datetime

from quayplan import Budget
from quayplan.intake.events import read_event
from quayplan.model.call import Call
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.queues import flows_of
from quayplan.planning.vessel import plan_vessel
from quayplan.quay.policy import Policy
from quayplan.settings import Settings
from quayplan.solvers.catalog import Catalog, environment_packages
from quayplan.solvers.process import OnDemand
from quayplan.terminal.replay import Replay
from tests.support.bus import event
from tests.support.planning import call_data

NAMES = ("large-import", "large-export", "real-oocl-beijing", "large-import", "large-export")
MOST_RATIO = 3


def vessel(number, name):
    data = call_data(name, call_id=f"V{number}")
    del data["rules"]["max_stay_seconds"]
    return data | {
        "cranes": [crane | {"id": f"V{number}-{crane['id']}"} for crane in data["cranes"]]
    }


def at(hour, kind, data):
    return read_event(json.dumps(event(kind, data, f"2026-03-02T{hour:02}:00:00Z")).encode())


def main():
    calls, policy = [vessel(*each) for each in enumerate(NAMES)], Policy.of(Settings())
    limit, met = policy.time_limit_seconds, True
    steps = {
        "All five berth at once": [at(0, "vessel.berthed", call) for call in calls],
        "A crane stops": [at(3, "crane.stopped", {"crane": "V0-QC2"})],
        "A crane stops on each": [at(5, "crane.stopped", {"crane": f"V{n}-QC4"}) for n in range(5)],
    }
    with OnDemand(Catalog(environment_packages(), "auto")) as runner:
        budget = Budget(time_limit_seconds=limit)
        alone = [
            plan_vessel(Call.model_validate(call), None, budget, runner).plan for call in calls
        ]
        side_by_side = count_dual_cycles(flow for plan in alone for flow in flows_of(plan.cranes))
        moves = sum(job.moves for plan in alone for queue in plan.cranes for job in queue.jobs)
        print(
            f"{moves:,} moves. Planned each alone for {limit:g} s, the vessels have "
            f"{sum(plan.dual_cycles for plan in alone):,} dual cycles, "
            f"or {side_by_side:,} with those that arise between them by chance.\n"
        )
        print("| Replan | Time over the limit | Dual cycles |\n|---|---|---|")
        replay = Replay(policy, runner, datetime.now(UTC))
        for number, (name, burst) in enumerate(steps.items()):
            began = time.perf_counter()
            list(replay.take("default", burst, datetime.now(UTC)))
            ratio = (time.perf_counter() - began) / limit
            vessels = replay.terminals["default"].vessels.values()
            together = count_dual_cycles(flow for v in vessels for flow in flows_of(v.plan.cranes))
            print(f"| {name} | {ratio:.2f} | {together:,} |")
            met &= ratio <= MOST_RATIO and (number > 0 or together >= side_by_side)
    return met


if __name__ == "__main__":
    sys.exit(not main())
