"""A call on which everything goes a little wrong, played on the simulated quay."""

from collections import Counter, defaultdict
from pathlib import Path

from quayplan.intake.calls import read_profile
from quayplan.intake.notes import Notes
from quayplan.model.call import Call
from quayplan.model.kinds import BOX_KINDS
from quayplan.study.ship import Ship
from quayplan.study.world import RandomTimes, Variation, World

REPORT_SECONDS = 900
MEAL_EVERY, MEAL_SECONDS = 5 * 3600, 1800
LASHING_SECONDS, TOLD_SECONDS, UNTOLD_SECONDS = 1500, 2700, 1800
NEIGHBOUR = {
    "call_id": "neighbour",
    "hatches": [
        {"hatch": h, "deck_discharge": 25, "hold_discharge": 15, "hold_load": 15, "deck_load": 25}
        for h in (1, 3, 5, 7)
    ],
    "cranes": [{"id": "QC99"}],
    "berth": {"position_metres": 600},
}


def as_really_worked(data):
    """With the typical profile's cuts and cost, slower loads, a bridge and late lashing."""
    hatches, typical = data["hatches"], read_profile(Path("typical"), Notes()).rules
    rules = typical.model_dump(include={"split_jobs", "hatch_change_cost"})
    bridge = {"after_hatch": hatches[len(hatches) // 3]["hatch"], "seconds": 900}
    return data | {
        "hatches": [hatches[0] | {"ready_seconds": 1800}, *hatches[1:]],
        "cranes": [
            crane | {"seconds_per_load": crane.get("seconds_per_move", 120) * 138 // 124}
            for crane in data["cranes"]
        ],
        "rules": data["rules"] | rules | {"obstacles": [bridge]},
    }


def play(data, planner, seed, watcher, *, pool=None, lifts=False, places=False):
    """Returns the quay once both ships have left. The watcher gets it with each answer."""
    random_times = RandomTimes(Variation(), f"{data['call_id']} {seed}")
    quay = World(
        planner, random_times, tells_lifts=lifts, on_answer=lambda *pair: watcher(quay, *pair)
    )
    moves = sum(hatch.get(kind, 0) for hatch in data["hatches"] for kind in BOX_KINDS)
    length = moves / sum(1 / crane.get("seconds_per_move", 120) for crane in data["cranes"])
    meals = [
        {"start_seconds": at, "end_seconds": at + MEAL_SECONDS}
        for at in range(MEAL_EVERY, int(2 * length), MEAL_EVERY)
    ]
    rules = {k: v for k, v in data["rules"].items() if k != "max_stay_seconds"}
    call = data | {
        "cranes": [crane | {"breaks": meals} for crane in data["cranes"]],
        "rules": rules | {"split_at_breaks": True},
        "berth": {"position_metres": 0},
        "tractors": {"count": pool} if pool else {},
    }
    ship = quay.berth(Call.model_validate(call))
    day = _Mishaps(quay, ship, length, places)
    for crane in quay.cranes.values():
        quay.env.process(day.drift(crane))
    quay.env.process(reporting(quay, ship, places))
    day.late_lashing()
    for mishap in (
        day.untold_breakdown,
        day.out_of_turn,
        day.told_breakdown,
        day.amendment,
        day.handover,
    ):
        quay.env.process(mishap())
    quay.env.run(until=4 * length + 40_000)
    return quay


def report(quay, ship, places=False):
    done = defaultdict(Counter)
    for job in (job for job in ship.jobs if not job.kind.is_cover):
        done[job.hatch][job.kind.value] += job.done
    hatches = [{"hatch": hatch, **counts} for hatch, counts in done.items()]
    serving = (crane for crane in quay.cranes.values() if crane.ship is ship)
    cranes = [{"id": c.name, "hatch": c.hatch} for c in serving if c.hatch is not None]
    told = {"cranes": cranes} if places else {}
    quay.send("vessel.progressed", call_id=ship.call.call_id, hatches=hatches, **told)


def reporting(quay, ship, places):
    """Reports the ship's progress until its work is complete, and then sends it off."""
    while not ship.is_complete:
        yield quay.env.timeout(REPORT_SECONDS)
        report(quay, ship, places)
    for crane in quay.cranes.values():
        crane.ship = None if crane.ship is ship else crane.ship
    quay.send("vessel.departed", call_id=ship.call.call_id)


def amend(quay, ship, **parts):
    """Replaces parts of the ship's call. The jobs that it already had keep their progress."""
    call = Call.model_validate(ship.call.model_dump(exclude_unset=True) | parts)
    amended, known = Ship(call, ship.berthed), defaultdict(list)
    for job in ship.jobs:
        known[job.hatch, job.kind].append(job)
    ship.call, ship.problem, ship.jobs = call, amended.problem, []
    for new in amended.jobs:
        same = known[new.hatch, new.kind]
        job = same.pop(0) if same else new
        job.lifts, job.called_for = new.lifts, new.called_for
        ship.jobs.append(job)
    for job in (job for dropped in known.values() for job in dropped):
        job.lifts = 0
    quay.survey(ship)
    quay.man(ship)
    quay.send("vessel.amended", call_id=call.call_id, **parts)


class _Mishaps:
    def __init__(self, quay, ship, length, places):
        self.quay, self.env, self.ship, self.length, self.places = (
            quay,
            quay.env,
            ship,
            length,
            places,
        )
        self.cranes = list(quay.cranes.values())

    def some_time(self, name, first, last):
        return self.env.timeout(
            self.length * self.quay.random_times.stream(name).uniform(first, last)
        )

    def some_crane(self, name):
        return self.quay.random_times.stream(name).choice(self.cranes)

    def drift(self, crane):
        """Each driver is a little slower or faster than the call says, and changes by the hour."""
        stream = self.quay.random_times.stream("drift", crane.name)
        own, drift = stream.gauss(1.05, 0.08), 0
        while True:
            drift = 0.8 * drift + stream.gauss(0, 0.04)
            crane.pace_factor = own + drift
            yield self.env.timeout(3600)

    def late_lashing(self):
        for order in self.some_crane("lashing").orders[:1]:
            self.ship.lashed_until[order.job.hatch] = LASHING_SECONDS

    def halt(self, crane):
        crane.halted = True
        while crane.is_lifting:
            yield self.env.timeout(5)

    def untold_breakdown(self):
        yield self.some_time("untold", 0.1, 0.2)
        yield from self.halt(crane := self.some_crane("untold"))
        yield self.env.timeout(UNTOLD_SECONDS)
        crane.halted = False
        self.quay.changed()

    def told_breakdown(self):
        yield self.some_time("told", 0.3, 0.4)
        yield from self.halt(crane := self.some_crane("told"))
        crane.at_job = None
        self.quay.send("crane.stopped", crane=crane.name)
        yield self.env.timeout(TOLD_SECONDS)
        crane.halted = False
        self.quay.send("crane.resumed", crane=crane.name)
        self.quay.changed()

    def out_of_turn(self):
        """As its job ends, a driver takes up a later one of its own at another hatch."""
        yield self.some_time("turn", 0.2, 0.3)
        crane = self.some_crane("turn")
        while crane.ship is self.ship and len(orders := list(crane.orders)) > 2:
            if (
                orders[0].lifts_left == 1
                and orders[0].job is crane.at_job
                and orders[1].job.kind != "close_cover"
            ):
                for order in orders[2:]:
                    elsewhere = order.job.hatch not in (orders[0].job.hatch, orders[1].job.hatch)
                    if elsewhere and order.job.lifts > 10 and self.ship.may_begin(order):
                        own = self.ship.orders[crane.name]
                        own.remove(order)
                        own.insert(own.index(orders[0]) + 1, order)
                        order.start = 0
                        return
            yield self.env.timeout(30)

    def amendment(self):
        """One load that has not begun grows, and another shrinks."""
        yield self.some_time("amendment", 0.45, 0.5)
        hatches = [hatch.model_dump(exclude_unset=True) for hatch in self.ship.call.hatches]
        waiting = [j for j in self.ship.jobs if j.kind.is_load and not j.done and j.lifts > 10]
        chosen = self.quay.random_times.stream("amendment").sample(waiting, min(2, len(waiting)))
        for job, change in zip(chosen, (15, -8), strict=False):
            hatch = next(h for h in hatches if h["hatch"] == job.hatch)
            hatch[job.kind.value] += change
            if job.kind.in_hold and hatch.get("hold_stacks"):
                stacks = hatch["hold_stacks"]
                for _ in range(abs(change)):
                    max(stacks, key=lambda stack: stack["load"])["load"] += change // abs(change)
        amend(self.quay, self.ship, hatches=hatches)

    def handover(self):
        """A second ship berths, and an hour later gets the crane at its end of the rail."""
        yield self.some_time("handover", 0.5, 0.55)
        yield self.env.timeout(1 - self.env.now % 1)
        rules = self.ship.call.rules.model_dump(exclude_unset=True)
        second = self.quay.berth(Call.model_validate(NEIGHBOUR | {"rules": rules}))
        self.env.process(reporting(self.quay, second, self.places))
        yield self.env.timeout(3600)
        yield from self.halt(crane := self.cranes[-1])
        *kept, given = (
            each.model_dump(mode="json", exclude_unset=True) for each in self.ship.call.cranes
        )
        amend(self.quay, self.ship, cranes=kept)
        amend(self.quay, second, cranes=[{"id": given["id"]}, *NEIGHBOUR["cranes"]])
        crane.halted = False
        self.quay.changed()
