"""Whole calls worked box by box by a crew that strays, with a feed that is only partly exact."""

import os
from collections import Counter
from itertools import islice
from random import Random

import pytest

from quayplan.terminal.replan.sequencing import BY_COUNTS
from tests.support.ships import boxed_call, lifts_in, referee, stowed
from tests.terminal.day import Day, at, report_of

pytestmark = pytest.mark.long


def random_call(rng):
    boxes = stowed(rng.random(), 4, 3, 3, restows=rng.choice([0, 2, 10]))
    rules = {
        "hatch_cover_seconds": rng.choice([0, 200]),
        "gantry_seconds_per_hatch": 30,
        "box_order": rng.choice(["by_tier", "by_stack"]),
        "split_jobs": rng.choice([0, 2]),
        "zones": rng.choice(["contiguous", "free"]),
        **rng.choice([{}, {"twin_lift": True}, {"seconds_per_twin": 150}]),
    }
    call = boxed_call(boxes, 2, rules=rules, berthed_at=at(0))
    for crane in call["cranes"]:
        crane["seconds_per_double_cycle"] = rng.choice([0, 170, 170])
    return call


class Crew:
    """Works the latest plan. It knows the truth about the boxes, and tells the terminal most."""

    def __init__(self, seed, call=None):
        self.rng, self.day, self.now = Random(seed), Day(iterations=6), 0
        call = call or random_call(self.rng)
        self.cranes = [crane["id"] for crane in call["cranes"]]
        self.boxes = {(box["id"], box["move"]): box for box in call["boxes"]}
        self.lifted, self.named, self.counts, self.held = set(), set(), Counter(), []
        self.tell("vessel.berthed", **call)

    def tell(self, kind, /, **data):
        outcome = self.day.tell(kind, self.now, **data | {"call_id": "V1"})
        for plan in outcome.plans:
            self.plan = plan.model_dump(mode="json")
            assert BY_COUNTS not in plan.reason
            referee(self.boxes.values(), self.plan, self.named)
        return outcome.verdicts[0]

    def moves_left(self):
        """Each crane's moves as the plan has them, without the boxes that are gone."""
        aboard = {name for name, move in self.boxes.keys() - self.lifted if move != "load"}
        for _, _, crane, job, lift in lifts_in(self.plan):
            kind, hatch = job["kind"], job["hatch"]
            for way in ("load", "discharge") if "double" in kind else (kind.split("_")[1],):
                cells = zip(lift["boxes"], lift["cells"], strict=True)
                keys = [(n, way) for n, c in cells if self.boxes.get((n, way), {}).get("cell") == c]
                keys = [key for key in keys if way != "load" or key[0] not in aboard]
                if keys := [key for key in keys if key not in self.lifted]:
                    yield crane, (hatch, f"{kind.split('_')[0]}_{way}"), keys

    def lift(self, crane, work, keys, *, names):
        self.now += self.rng.randint(40, 110)
        self.lifted.update(keys)
        self.counts[work] += 1
        if not names:
            return self.tell("crane.moved", crane=crane, hatch=work[0], kind=work[1])
        for part in [[key] for key in keys] if self.rng.random() < 0.2 else [keys]:
            data = {"crane": crane, "boxes": [name for name, _ in part], "kind": work[1]}
            verdict = self.tell("crane.moved", **data)
            self.named.update(part if "in doubt" not in " ".join(verdict.warnings) else ())
            if self.rng.random() < 0.05:
                self.tell("crane.moved", **data)
        return verdict

    def hold_back_or_release(self):
        if self.held:
            self.tell("boxes.changed", boxes=[{"id": self.held.pop(), "available": True}])
        elif loads := [k for k in sorted(self.boxes.keys() - self.lifted) if k[1] == "load"]:
            name, _ = self.rng.choice(loads)
            verdict = self.tell("boxes.changed", boxes=[{"id": name, "available": False}])
            self.held += [name] * (verdict.status == "applied")

    def step(self, share_named):
        """Makes a lift, or lets something else happen. False once no lift is left."""
        rng, chance = self.rng, self.rng.random()
        if not (left := list(islice(self.moves_left(), 12))):
            return False
        if chance < 0.05:
            self.hold_back_or_release()
        elif chance < 0.1:
            self.now += 1
            self.tell("vessel.progressed", hatches=report_of(self.counts))
        elif chance < 0.12:
            self.tell("crane.stopped", crane=rng.choice(self.cranes), until=at(self.now + 30))
        else:
            alike = [move for move in left if move[:2] == left[0][:2]]
            move = rng.choice(alike) if chance < 0.35 else left[0]
            self.lift(*move, names=move is not left[0] or rng.random() < share_named)
        return True


@pytest.mark.parametrize("seed", range(int(os.environ.get("QUAYPLAN_TEST_WORKED_CALLS", 6))))
def test_every_revision_can_be_worked_and_no_box_is_lost(seed):
    crew, share_named = Crew(seed), (1, 1, 0.7)[seed % 3]
    while crew.step(share_named):
        pass
    crew.now += 1
    crew.tell("vessel.amended", rules={"gantry_seconds_per_hatch": 31})
    held = [job for job in crew.plan["unplanned"] if job.get("held_back")]
    waiting = sum(len(lift["boxes"]) for job in held for lift in job["lifts"])
    assert len(crew.boxes.keys() - crew.lifted) <= waiting
    if share_named == 1:
        coming = [lift for _, end, *_, lift in lifts_in(crew.plan) if end > crew.now]
        assert len(coming) <= len(crew.lifted - crew.named)


@pytest.mark.parametrize("names", [True, False])
@pytest.mark.parametrize("seed", range(int(os.environ.get("QUAYPLAN_TEST_WORKED_CALLS", 6))))
def test_a_crew_that_keeps_to_the_plan_loses_no_box_at_a_cut(seed, names):
    call = random_call(Random(seed))
    call["rules"]["split_jobs"] = 1
    day = Day(iterations=20)
    (plan,) = day.tell("vessel.berthed", 0, **call).plans
    for _, end, crane, job, lift in sorted(lifts_in(plan.model_dump()), key=lambda each: each[1]):
        data = {"call_id": "V1", "crane": crane, "hatch": job["hatch"], "kind": job["kind"]}
        outcome = day.tell("crane.moved", round(end), **data, boxes=lift["boxes"] * names)
        assert (outcome.warnings, outcome.plans) == ((), [])
