"""Random sequences of events. Every revision is checked here by rules written afresh."""

import json
from collections import Counter
from itertools import combinations, pairwise

from hypothesis import Phase, note, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from quayplan.intake.events import Unreadable, read_event
from quayplan.model.audit import StatedPlan, audit
from quayplan.terminal.pieces import moves_called_for
from tests.support.bus import event
from tests.support.strategies import calls
from tests.terminal.day import START, Day, at, jobs_of, moves_made, report_of, tally

CALLS = calls(max_hatches=5, max_cranes=3, max_moves=6, restricted=True)
PAUSES = st.sampled_from([0, 1, 50, 120, 333, 700, 1500])
at_berth = precondition(lambda self: self.day.terminal.vessels)


class RandomDay(RuleBasedStateMachine):
    @initialize(
        solver=st.sampled_from(["auto", "auto", "hatchwise", "tabu", "ga", "conventional"]),
        freeze=st.sampled_from([0, 600]),
        call=CALLS,
    )
    def open_terminal(self, solver, freeze, call):
        self.day = Day(solver, iterations=6, freeze_seconds=freeze, min_gain_dual_cycles=2)
        self.now, self.calls, self.held = 0, 0, []
        self.stopped, self.amended = {}, set()
        self.berth(call, 0, False)

    @precondition(lambda self: len(self.day.terminal.vessels) < 3)
    @rule(call=CALLS, pause=PAUSES, hold=st.booleans())
    def berth(self, call, pause, hold):
        self.calls += 1
        self.tell("vessel.berthed", pause, self.own_names(call, f"V{self.calls}"), hold)

    @at_berth
    @rule(data=st.data(), call=CALLS, pause=PAUSES, hold=st.booleans())
    def amend(self, data, call, pause, hold):
        name = self.pick(data).call.call_id
        parts = data.draw(st.sets(st.sampled_from(["hatches", "cranes", "rules"]), min_size=1))
        new = self.own_names(call, name)
        if "hatches" in parts:  # More work than before, or the past would mostly refuse it.
            more = moves_called_for(self.day.terminal.vessels[name].call)
            more.update(
                {(h["hatch"], k): n for h in new["hatches"] for k, n in h.items() if "_" in k}
            )
            new["hatches"] = report_of({(h, str(kind)): n for (h, kind), n in more.items()})
        self.amended.add(name)
        self.tell("vessel.amended", pause, {"call_id": name} | {p: new[p] for p in parts}, hold)

    @at_berth
    @rule(data=st.data(), pause=PAUSES, lag=st.sampled_from([-500, -130, 0, 200, 900]), late=PAUSES)
    def report(self, data, pause, lag, late):
        self.flush()
        vessel = self.pick(data)
        time = max(0, self.now + pause - late * (pause == 0))
        done = tally(moves_made(vessel.plan, max(0, time - self.offset(vessel) + lag)))
        counts = {
            (hatch, str(kind)): done[hatch, kind] for hatch, kind in moves_called_for(vessel.call)
        }
        data = {"call_id": vessel.call.call_id, "hatches": report_of(counts)}
        outcome = self.fold([("vessel.progressed", time, data)])
        if time >= self.now and outcome.verdicts[0].status == "applied":
            plan = self.day.plans[vessel.call.call_id]
            assert tally(moves_made(plan, time - self.offset(vessel))) == done

    @at_berth
    @rule(
        data=st.data(),
        pause=PAUSES,
        lasts=st.sampled_from([None, 400, 2000]),
        movable=st.booleans(),
        hold=st.booleans(),
    )
    def stop(self, data, pause, lasts, movable, hold):
        crane = data.draw(st.sampled_from(self.pick(data).call.cranes)).id
        until = lasts and self.now + pause + lasts
        self.stopped[crane] = (self.now + pause, until)
        self.tell(
            "crane.stopped",
            pause,
            {"crane": crane, "movable": movable, "until": until and at(until)},
            hold,
        )

    @precondition(lambda self: self.stopped)
    @rule(data=st.data(), pause=PAUSES, hold=st.booleans())
    def resume(self, data, pause, hold):
        crane = data.draw(st.sampled_from(sorted(self.stopped)))
        del self.stopped[crane]
        self.tell("crane.resumed", pause, {"crane": crane}, hold)

    @precondition(lambda self: len(self.day.terminal.vessels) > 1)
    @rule(data=st.data(), pause=PAUSES)
    def depart(self, data, pause):
        self.tell("vessel.departed", pause, {"call_id": self.pick(data).call.call_id}, False)

    def teardown(self):
        if hasattr(self, "day"):
            self.flush()

    def pick(self, data):
        vessels = self.day.terminal.vessels
        return vessels[data.draw(st.sampled_from(sorted(vessels)))]

    @staticmethod
    def offset(vessel):
        return int((vessel.berthed_at - START).total_seconds())

    @staticmethod
    def own_names(call, name):
        return json.loads(json.dumps(call).replace('"QC', f'"{name}-QC')) | {"call_id": name}

    def tell(self, kind, pause, data, hold):
        """A held event goes into one burst with the next."""
        if isinstance(read_event(json.dumps(event(kind, data)).encode()), Unreadable):
            return
        self.now += pause
        self.held.append((kind, self.now, data))
        if not hold:
            self.flush()

    def flush(self):
        held, self.held = self.held, []
        if held:
            self.fold(held)

    def fold(self, events):
        before, old_tractors = dict(self.day.plans), self.day.tractors
        note(f"events: {events}")
        outcome = self.day.burst(*events)
        self.now = max(self.now, *(time for _, time, _ in events))
        named = json.dumps([data for _, _, data in events])
        for name, vessel in self.day.terminal.vessels.items():
            plan, old = self.day.plans[name], before.get(name)
            self.check_plan(vessel, plan)
            if old and plan is not old:
                assert plan.revision == old.revision + 1
                assert plan.reason and plan.changes
                first = min(time for _, time, _ in events) - self.offset(vessel)
                if events[0][0] != "vessel.progressed" or f'"{name}"' not in named:
                    assert moves_made(plan, first) == moves_made(old, first)
                if f'"{name}' not in named:
                    self.check_left_in_peace(old, plan)
        if outcome.tractors:
            self.check_tractors(old_tractors, outcome.tractors)
        return outcome

    def check_plan(self, vessel, plan):
        call, now, offset = vessel.call, self.day.terminal.seconds_now(vessel), self.offset(vessel)
        accounted = tally(moves_made(plan))
        for job in plan.unplanned:
            accounted[job.hatch, job.kind] += job.moves
        assert +accounted == moves_called_for(call)
        assert plan.stay_bound_seconds <= plan.stay_seconds
        assert plan.dual_cycles <= plan.dual_cycle_bound
        for queue in plan.cranes:
            assert all(a.end_seconds <= b.start_seconds for a, b in pairwise(queue.jobs))
        coming = [(crane, job) for crane, job in jobs_of(plan) if job.end_seconds > now]
        for crane, job in coming:
            if crane in self.stopped and self.stopped[crane][0] <= now + offset:
                until = self.stopped[crane][1]
                assert until and (until - offset <= now or job.start_seconds >= until - offset)
        ranks = {crane.id: rank for rank, crane in enumerate(call.cranes)}
        spacing = call.rules.safety_gap_hatches + 1
        placed = [
            (ranks[crane], job.hatch, job.start_seconds, job.end_seconds) for crane, job in coming
        ]
        for crane, stop in self.day.terminal.stops.items():
            if stop.blocks and stop.blocks[0] == call.call_id and crane in ranks:
                end = vessel.seconds_at(stop.until) if stop.until else 10**9
                placed += [(ranks[crane], stop.blocks[1], now, end)] if end > now else []
        for (v, a, *low), (w, b, *high) in combinations(sorted(placed), 2):
            both_blocked = not any(ranks[c] in (v, w) for c, _ in coming if c not in self.stopped)
            if v < w and a - b + spacing * (w - v) > 0 and not both_blocked:
                assert low[1] <= high[0] or high[1] <= low[0]
        if call.call_id not in self.amended:
            assert audit(call, StatedPlan(**plan.model_dump())) == []

    def check_left_in_peace(self, old, plan):
        assert plan.stay_seconds <= old.stay_seconds
        horizon = plan.as_of_seconds + self.day.policy.freeze_seconds
        for crane, job in jobs_of(old):
            held_up = any(crane in self.stopped for crane in (queue.id for queue in old.cranes))
            if job.start_seconds < horizon and not held_up:
                assert (crane, job) in jobs_of(plan)

    def check_tractors(self, old, new):
        trips = Counter(trip.call_id for tractor in new.tractors for trip in tractor.trips)
        plans = {name: self.day.plans[name] for name in self.day.terminal.vessels}
        assert trips == +Counter({name: moves_made(plan).total() for name, plan in plans.items()})
        assert {(s.call_id, s.revision) for s in new.crane_plans} == {
            (n, p.revision) for n, p in plans.items()
        }
        assert new.revision == (old.revision + 1 if old else 1)


TestRandomDay = RandomDay.TestCase
# Shrinking a whole day takes many minutes, so a failure shows its events instead.
TestRandomDay.settings = settings(
    max_examples=40,
    stateful_step_count=14,
    phases=[Phase.generate],
)
