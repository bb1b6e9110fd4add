"""Random sequences of every kind of event. Revisions are checked by rules written afresh."""

import json
import os
import re
from collections import Counter
from itertools import combinations, pairwise

import pytest
from hypothesis import Phase, assume, note, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from quayplan.intake.events import Unreadable, read_event
from quayplan.model.audit import StatedPlan, audit
from quayplan.model.kinds import JobKind
from quayplan.model.pieces import moves_called_for
from quayplan.quay.forecast.cranes import seen_of
from quayplan.terminal.replan.sequencing import BY_COUNTS
from tests.report.overviews import check_page
from tests.support.bus import event
from tests.support.ships import BOX_RULES, lifts_in, referee, with_boxes
from tests.support.strategies import KINDS, calls
from tests.terminal.day import START, Day, at, coming, jobs_of, moves_made, report_of, tally

pytestmark = pytest.mark.long

COUNTED = calls(max_hatches=5, max_cranes=3, max_moves=6, restricted=True)
CALLS = st.one_of(COUNTED, with_boxes(COUNTED))
PAUSES = st.sampled_from([0, 1, 50, 120, 333, 700, 1500])
POOLS = st.sampled_from([{}, {}, {"count": 1}, {"count": 3}, {"count": 9}, {"ids": ["a", "b"]}])
BERTHS = st.sampled_from(
    [{}, {"position_metres": 0}, {"position_metres": 400, "side": "starboard"}]
)
SELDOM = st.sampled_from([False, False, False, True])
_DOUBTED_COUNT = r"The count of \d+ for (\w+) at hatch (\d+) is in doubt"
_NAMED_COUNT = r"Hatch (\d+) is reported with \d+ (\w+) moves, but lifts have named .*? of (\d+)"
at_berth = precondition(lambda self: self.day.terminal.vessels)
with_boxes_at_berth = precondition(
    lambda self: any(vessel.boxes for vessel in self.day.terminal.vessels.values())
)


class RandomDay(RuleBasedStateMachine):
    @initialize(
        solver=st.sampled_from(["auto", "auto", "hatchwise", "tabu", "ga", "conventional"]),
        freeze=st.sampled_from([0, 600]),
        call=CALLS,
        pool=POOLS,
        berth=BERTHS,
    )
    def open_terminal(self, solver, freeze, call, pool, berth):
        self.day = Day(solver, iterations=6, freeze_seconds=freeze, min_gain_dual_cycles=2)
        self.now, self.calls, self.held, self.first_plans = 0, 0, [], {}
        self.changed = set()  # Calls that `audit` cannot judge, since it knows no events.
        self.berth(call, 0, False, pool, berth, 0, False)

    @precondition(lambda self: len(self.day.terminal.vessels) < 3)
    @rule(
        call=CALLS,
        pause=PAUSES,
        hold=st.booleans(),
        pool=POOLS,
        berth=BERTHS,
        due_in=st.sampled_from([0, 0, 2000]),
        shares=SELDOM,
    )
    def berth(self, call, pause, hold, pool, berth, due_in, shares):
        """It may be announced for later, and may want the first vessel's cranes."""
        self.calls += 1
        data = self.own_names(call, "V1" if shares else f"V{self.calls}") | {
            "call_id": f"V{self.calls}",
            "berthed_at": at(self.now + pause + due_in),
            "tractors": pool,
            "berth": berth,
        }
        self.changed |= {"V1", data["call_id"]} if shares else set()
        self.tell("vessel.berthed", pause, data, hold)

    @at_berth
    @rule(data=st.data(), call=COUNTED, pause=PAUSES, hold=st.booleans(), grows=st.booleans())
    def amend(self, data, call, pause, hold, grows):
        name = self.pick(data).name
        parts = data.draw(st.sets(st.sampled_from(["hatches", "cranes", "rules"]), min_size=1))
        new = self.own_names(call, name)
        new["rules"] |= data.draw(BOX_RULES)
        if "hatches" in parts and grows:  # Or else the reported past would mostly refuse it.
            more = moves_called_for(self.day.terminal.vessels[name].call).copy()
            more.update(
                {(h["hatch"], k): n for h in new["hatches"] for k, n in h.items() if k in KINDS}
            )
            new["hatches"] = report_of({(h, str(kind)): n for (h, kind), n in more.items()})
            for hatch in new["hatches"] if data.draw(st.booleans()) else ():
                off, on = (hatch.get(kind, 0) for kind in KINDS[1:3])
                stacks = [
                    {"discharge": (off + n) // 3, "load": (on + 2 - n) // 3} for n in range(3)
                ]
                ways = {"double_cycles": min(off, on) * 3 // 4}, {"hold_stacks": stacks}
                hatch |= data.draw(st.sampled_from(ways))
        self.changed.add(name)
        self.tell("vessel.amended", pause, {"call_id": name} | {p: new[p] for p in parts}, hold)

    @precondition(lambda self: len(self.day.terminal.vessels) > 1)
    @rule(data=st.data(), pause=PAUSES, hold=st.booleans())
    def hand_over(self, data, pause, hold):
        giver, taker = data.draw(st.permutations(list(self.day.terminal.vessels.values())))[:2]
        *kept, given = (crane.model_dump(exclude_unset=True) for crane in giver.call.cranes)
        gained = [{"id": given["id"]}, *({"id": crane} for crane in taker.crane_ids)]
        self.changed |= {giver.name, taker.name}
        first, second = data.draw(st.permutations([(giver.name, kept), (taker.name, gained)]))
        self.tell("vessel.amended", pause, {"call_id": first[0], "cranes": first[1]}, True)
        self.tell("vessel.amended", 0, {"call_id": second[0], "cranes": second[1]}, hold)

    @rule(
        pause=PAUSES,
        pool=POOLS,
        horizon=st.sampled_from([None, 900]),
        gantry=st.sampled_from([None, 60]),
        rail=st.booleans(),
    )
    def configure(self, pause, pool, horizon, gantry, rail):
        cranes = [
            {"id": f"V{v}-QC{c}", "seconds_per_move": 100} for v in (1, 2, 3) for c in (1, 2, 3)
        ]
        profile = {
            "cranes": cranes if rail else [],
            "seconds_per_double_cycle": 160 if gantry else None,
            "rules": {"gantry_seconds_per_hatch": gantry},
            "tractors": pool | {"horizon_seconds": horizon},
        }
        self.changed |= set(self.day.terminal.vessels) | {f"V{self.calls}"}
        self.tell("terminal.configured", pause, profile, False)

    @at_berth
    @rule(
        data=st.data(),
        pause=PAUSES,
        lag=st.sampled_from([-500, -130, 0, 200, 900]),
        late=PAUSES,
        partial=SELDOM,
        places=SELDOM,
        strays=SELDOM,
    )
    def report(self, data, pause, lag, late, partial, places, strays):
        self.flush()
        vessel = self.pick(data)
        time, called_for = (
            max(0, self.now + pause - late * (pause == 0)),
            moves_called_for(vessel.call),
        )
        done = tally(moves_made(vessel.plan, max(0, time - self.offset(vessel) + lag)))
        if strays and called_for:
            done[data.draw(st.sampled_from(sorted(called_for)))] += 3
        counts = {(h, str(k)): done[h, k] for h, k in called_for if h % 2 or not partial}
        told = {"call_id": vessel.name, "hatches": report_of(counts), "partial": partial}
        if places:
            crane = data.draw(st.sampled_from(vessel.crane_ids))
            told["cranes"] = [{"id": crane, "hatch": data.draw(st.integers(1, 8))}]
        self.changed |= {vessel.name} if places or strays else set()
        clock = int((self.day.terminal.now - START).total_seconds())
        (verdict,) = self.send_burst([("vessel.progressed", time, told)]).verdicts
        # A late report of too much work is taken as whole hours later, and must hold for then.
        if later := re.search(r"taken as (\d+) h later", " ".join(verdict.warnings)):
            assert time < clock < time + 3600 * int(later[1]) <= clock + 3600
            time += 3600 * int(later[1])
        if time >= max(clock, self.offset(vessel)) and verdict.status == "applied":
            assert self.day.terminal.now.isoformat() == at(time)
            made = tally(moves_made(self.day.plans[vessel.name], time - self.offset(vessel)))
            halves = seen_of(self.day.terminal, self.day.terminal.vessels[vessel.name]).half_cycles
            made.update((hatch, "hold_load") for hatch in halves)
            for hatch, kind, named in re.findall(_NAMED_COUNT, " ".join(verdict.warnings)):
                counts[int(hatch), kind] = int(named)
            for kind, hatch in re.findall(_DOUBTED_COUNT, " ".join(verdict.warnings)):
                assert counts[int(hatch), kind] and not made[int(hatch), kind]
                del counts[int(hatch), kind]
            assert all(made[work] == min(moves, called_for[work]) for work, moves in counts.items())

    @at_berth
    @rule(
        data=st.data(),
        pauses=st.lists(PAUSES, min_size=1, max_size=5),
        strays=SELDOM,
        hold=st.booleans(),
    )
    def lift(self, data, pauses, strays, hold):
        self.flush()
        vessel = self.pick(data)
        crane = data.draw(st.sampled_from(vessel.crane_ids))
        jobs = [job for own, job in jobs_of(vessel.plan) if own == crane and not job.observed]
        by_box = data.draw(st.booleans())
        works = [
            (job.hatch, kind)
            for job in jobs
            for _ in range(job.moves or 1)
            for kind in (by_box and job.kind.box_kinds) or [job.kind]
        ]
        if strays:
            works.insert(0, (data.draw(st.integers(1, 8)), data.draw(st.sampled_from(JobKind))))
        self.changed.add(vessel.name)
        for pause, (hatch, kind) in zip(pauses, works, strict=False):
            lift = {"call_id": vessel.name, "crane": crane, "hatch": hatch, "kind": kind}
            self.tell("crane.moved", pause, lift, hold)

    @with_boxes_at_berth
    @rule(data=st.data(), pauses=st.lists(PAUSES, min_size=1, max_size=8), hold=st.booleans())
    def lift_by_name(self, data, pauses, hold):
        """A crane's next lifts, or now and then any box, alone, and perhaps told twice."""
        self.flush()
        vessel = self.pick(data, has_boxes=True)
        crane = data.draw(st.sampled_from(vessel.crane_ids))
        jobs = (job for own, job in jobs_of(self.day.plans[vessel.name]) if own == crane)
        lifts = [lift.boxes for job in jobs if not job.observed for lift in job.lifts]
        listed = [(box.id,) for box in vessel.boxes.listed.boxes] or [("unknown",)]
        self.changed.add(vessel.name)
        for pause in pauses:
            is_stray = data.draw(SELDOM) or not lifts
            names = data.draw(st.sampled_from(lifts[:6] * 9 + listed)) if is_stray else lifts.pop(0)
            lift = {"call_id": vessel.name, "crane": crane, "boxes": names, "tractor": "a"}
            self.tell("crane.moved", pause, lift, hold)

    @with_boxes_at_berth
    @rule(data=st.data(), pause=PAUSES, hold=st.booleans())
    def change_boxes(self, data, pause, hold):
        vessel = self.pick(data, has_boxes=True)
        cells = st.builds(
            "{:03}{:02}{:02}".format,
            st.sampled_from(sorted(vessel.boxes.listed.hatch_of) or [2]) | st.integers(1, 30),
            st.integers(0, 4),
            st.sampled_from([2, 4, 82, 84]),
        )
        ids = st.sampled_from([box.id for box in vessel.boxes.listed.boxes] or ["unknown"])
        change = st.one_of(
            st.fixed_dictionaries({"id": ids, "available": st.booleans()}),
            st.fixed_dictionaries({"id": ids, "cancelled": st.booleans()}),
            st.fixed_dictionaries({"id": ids, "cell": cells}, optional={"block": st.just("9Z")}),
            st.fixed_dictionaries(
                {
                    "id": ids | st.sampled_from("XYZ"),
                    "move": st.sampled_from(["discharge", "load"]),
                    "cell": cells,
                }
            ),
        )
        boxes = data.draw(st.lists(change, min_size=1, max_size=2))
        self.changed.add(vessel.name)
        self.tell("boxes.changed", pause, {"call_id": vessel.name, "boxes": boxes}, hold)

    @at_berth
    @rule(data=st.data(), pause=PAUSES, late=PAUSES, times=st.integers(1, 3))
    def mistype(self, data, pause, late, times):
        """Any crane at any vessel. A doubted lift changes nothing, but not three in a row are."""
        self.flush()
        vessel, crane = self.pick(data), data.draw(st.sampled_from(self.pick(data).crane_ids))
        lift = {"call_id": vessel.name, "crane": crane, "tractor": "a"}
        lift |= {"hatch": data.draw(st.integers(1, 8)), "kind": data.draw(st.sampled_from(JobKind))}
        self.changed |= set(self.day.terminal.vessels)
        first, doubts = self.now + pause - late * (pause == 0), []
        for time in range(first, first + 60 * times, 60):
            before = self.day.terminal
            (verdict,) = self.send_burst([("crane.moved", time, lift)]).verdicts
            doubts.append(any(w.startswith("A lift by") for w in verdict.warnings))
            after = self.day.terminal
            if doubts[-1] and after.now >= before.now:
                sightings = (each.vessels[vessel.name].sightings for each in (before, after))
                assert len({each.lifts for each in sightings}) == 1
                assert after.stopped_times(crane) == before.stopped_times(crane)
        assert doubts != [True] * 3 or first < self.offset(vessel)

    @at_berth
    @rule(
        data=st.data(),
        pause=PAUSES,
        lasts=st.sampled_from([None, 400, 2000]),
        movable=st.booleans(),
        hatch=st.sampled_from([None, None, 4]),
        hold=st.booleans(),
    )
    def stop(self, data, pause, lasts, movable, hatch, hold):
        vessel = self.pick(data)
        crane = data.draw(st.sampled_from(vessel.crane_ids))
        until = lasts and at(self.now + pause + lasts)
        self.changed |= {vessel.name} if hatch else set()
        self.tell(
            "crane.stopped",
            pause,
            {"crane": crane, "movable": movable, "until": until, "hatch": hatch},
            hold,
        )

    @precondition(lambda self: self.day.terminal.stops)
    @rule(data=st.data(), pause=PAUSES, hold=st.booleans())
    def resume(self, data, pause, hold):
        crane = data.draw(st.sampled_from(sorted(self.day.terminal.stops)))
        self.tell("crane.resumed", pause, {"crane": crane}, hold)

    @at_berth
    @rule(data=st.data(), hours=st.sampled_from([-9, 9]), reports=st.booleans())
    def stamp_wrongly(self, data, hours, reports):
        """The next right event brings the clock back."""
        self.flush()
        vessel, now = self.pick(data), self.now + 60
        done = report_of(
            {
                (h, str(k)): n
                for (h, k), n in tally(moves_made(vessel.plan, now - self.offset(vessel))).items()
            }
        )
        wrong = (
            ("vessel.progressed", {"call_id": vessel.name, "hatches": done})
            if reports
            else ("crane.stopped", {"crane": vessel.crane_ids[0]})
        )
        self.changed |= set(self.day.terminal.vessels)
        self.send_burst([("crane.resumed", self.now, {"crane": "RTG"})])
        self.send_burst([(wrong[0], now + hours * 3600, wrong[1])])
        self.now = now + 60
        self.send_burst([(wrong[0], self.now, wrong[1])])
        assert self.day.terminal.now.isoformat() == at(self.now)

    @rule(data=st.data(), pauses=st.lists(PAUSES, min_size=1, max_size=6), late=SELDOM)
    def drive(self, data, pauses, late):
        """Tractors are freed where their orders end, or elsewhere, or go off duty."""
        self.flush()
        for pause in pauses:
            self.now += pause // 2
            name, time = data.draw(st.sampled_from("abcde")), self.now - 400 * late
            known = self.day.board and self.day.board.tractors.get(name)
            job = known.trip.job if known and known.trip else None
            where = {"crane": job.crane} if job and job.kind.is_load != data.draw(SELDOM) else {}
            if data.draw(SELDOM):
                self.day.tell_of_tractor("tractor.stopped", time, tractor=name)
            else:
                orders = self.day.tell_of_tractor("tractor.freed", time, tractor=name, **where)
                assert known or name in [order["tractor"] for order in orders]
            self.check_orders()
        check_page(self.day, self.first_plans)

    @precondition(lambda self: len(self.day.terminal.vessels) > 1)
    @rule(data=st.data(), pause=PAUSES)
    def depart(self, data, pause):
        self.tell("vessel.departed", pause, {"call_id": self.pick(data).name}, False)

    def teardown(self):
        if hasattr(self, "day"):
            self.flush()

    def pick(self, data, has_boxes=False):
        vessels = self.day.terminal.vessels
        names = [name for name in sorted(vessels) if vessels[name].boxes or not has_boxes]
        assume(names)
        return vessels[data.draw(st.sampled_from(names))]

    @staticmethod
    def offset(vessel):
        return int((vessel.berthed_at - START).total_seconds())

    @staticmethod
    def own_names(call, name):
        return json.loads(json.dumps(call).replace('"QC', f'"{name}-QC')) | {"call_id": name}

    @staticmethod
    def hatch_in(warning, call):
        metres, hatch = re.search(r"(?:at|(\d+) m beyond) hatch ([1-9]\d*)", warning).groups(0)
        beyond = round(int(metres) / call.berth.hatch_pitch_metres)
        return int(hatch) + (-beyond if "off the ship's end" in warning else beyond)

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
            self.send_burst(held)

    def send_burst(self, events):
        before, old_tractors = dict(self.day.plans), self.day.tractors
        note(f"events: {json.dumps(events)}")
        outcome = self.day.burst(*events)
        self.now = max(self.now, *(time for _, time, _ in events))
        named = json.dumps([data for _, _, data in events])
        for plan in outcome.plans:
            vessel, old = self.day.terminal.vessels[plan.call_id], before.get(plan.call_id)
            self.check_plan(vessel, vessel.plan)
            self.check_lifts(vessel, plan)
            self.first_plans.setdefault(plan.call_id, plan)
            if old:
                assert plan.revision == old.revision + 1
                assert plan.reason and plan.changes
            if (
                old
                and plan.call_id not in self.changed
                and not vessel.sightings.reports
                and not vessel.sightings.settled.pieces
            ):
                first = min(time for _, time, _ in events) - self.offset(vessel)
                assert moves_made(plan, first) == moves_made(old, first)
                if f'"{plan.call_id}' not in named:
                    self.check_left_in_peace(old, plan)
        self.check_no_crane_is_in_two_places()
        if outcome.tractors:
            self.check_tractors(old_tractors, self.day.tractors)
        if self.day.board:
            self.check_orders()
        unchanged = {plan.call_id for plan in outcome.plans} - self.changed
        check_page(self.day, self.first_plans, unchanged)
        return outcome

    def check_orders(self):
        board, vessels = self.day.board, self.day.terminal.vessels
        names = [order["tractor"] for order in self.day.orders]
        assert len(set(names)) == len(names)
        assert all(board.tractors[name].on_duty for name in names)
        jobs = [trip.job for trip in board.open_trips().values()]
        for (call_id, hatch, kind), count in Counter((j.call_id, *j[3:5]) for j in jobs).items():
            assert count <= moves_called_for(vessels[call_id].call)[hatch, kind]
        for job in jobs:
            stop = self.day.terminal.stop_in_force(job.crane)
            assert job.crane in vessels[job.call_id].crane_ids
            assert not stop or stop.until

    def check_plan(self, vessel, plan):
        call, now, terminal = vessel.call, plan.as_of_seconds, self.day.terminal
        accounted = tally(moves_made(plan))
        for job in plan.unplanned:
            accounted[job.hatch, job.kind] += job.moves
        assert +accounted == moves_called_for(call)
        assert plan.stay_bound_seconds <= plan.stay_seconds
        assert plan.dual_cycles <= plan.dual_cycle_bound
        for queue in plan.cranes:
            assert all(a.end_seconds <= b.start_seconds for a, b in pairwise(queue.jobs))
        placed = []
        for rank, crane in enumerate(call.cranes):
            jobs, stop = coming(plan, crane.id), terminal.stop_in_force(crane.id)
            assert crane.seconds_per_double_cycle or not any(j.kind.is_double_cycle for j in jobs)
            placed += [
                (rank, job.hatch, max(now, job.start_seconds), job.end_seconds, True)
                for job in jobs
            ]
            for job, pause in ((job, pause) for job in jobs for pause in crane.breaks):
                assert job.end_seconds <= pause.start_seconds or pause.end_seconds <= max(
                    now, job.start_seconds
                )
            if stop:
                until = vessel.seconds_at(stop.until) if stop.until else 10**9
                assert all(job.start_seconds >= until for job in jobs)
                blocking = [
                    w for w in plan.warnings if w.startswith(f"{crane.id} ") and "blocks the" in w
                ]
                placed += [(rank, self.hatch_in(w, call), now, until, False) for w in blocking]
        spacing = call.rules.safety_gap_hatches + 1
        for (v, a, *low), (w, b, *high) in combinations(sorted(placed), 2):
            if v < w and a - b + spacing * (w - v) > 0 and (low[2] or high[2]):
                assert low[1] <= high[0] or high[1] <= low[0] or low[1] <= now or high[1] <= now
        if call.call_id not in self.changed and any(not job.reported for _, job in jobs_of(plan)):
            assert audit(call, StatedPlan(**plan.model_dump())) == []

    @staticmethod
    def check_lifts(vessel, plan):
        """The sequence can be worked, and no box that was lifted is listed as left."""
        if not vessel.boxes:
            return
        boxes, lifted = (
            [b.model_dump() for b in vessel.boxes.listed.boxes],
            vessel.boxes.lifted_times(),
        )
        assert BY_COUNTS not in plan.reason
        referee(boxes, published := plan.model_dump(mode="json"), lifted)
        for _, end, _, job, lift in lifts_in(published):
            way = job["kind"].split("_")[1]
            is_done = all((name, way) in lifted for name in lift["boxes"])
            assert end <= plan.as_of_seconds or not is_done

    def check_no_crane_is_in_two_places(self):
        terminal, spans = self.day.terminal, []
        for name, vessel in terminal.vessels.items():
            offset, now = self.offset(vessel), terminal.seconds_now(vessel)
            jobs = (pair for pair in jobs_of(self.day.plans[name]) if pair[1].end_seconds > now)
            spans += [
                (c, offset + max(now, j.start_seconds), offset + j.end_seconds) for c, j in jobs
            ]
        assert all(a[0] != b[0] or a[2] <= b[1] for a, b in pairwise(sorted(spans)))

    def check_left_in_peace(self, old, plan):
        assert plan.stay_seconds <= old.stay_seconds
        horizon = plan.as_of_seconds + self.day.policy.freeze_seconds
        held_up = any(queue.id in self.day.terminal.stops for queue in old.cranes)
        for crane, job in jobs_of(old):
            if job.start_seconds < horizon and not held_up:
                assert (crane, job) in jobs_of(plan)

    def check_tractors(self, old, new):
        trips = Counter(trip.call_id for tractor in new.tractors for trip in tractor.trips)
        plans = {name: self.day.plans[name] for name in self.day.terminal.vessels}
        moves = +Counter({name: moves_made(plan).total() for name, plan in plans.items()})
        assert trips == moves if new.until_seconds is None else trips <= moves
        assert {(s.call_id, s.revision) for s in new.crane_plans} == {
            (n, p.revision) for n, p in plans.items()
        }
        assert new.revision == (old.revision + 1 if old else 1)


TestRandomDay = RandomDay.TestCase
# Shrinking a whole day takes many minutes, so a failure shows its events instead.
TestRandomDay.settings = settings(
    max_examples=int(os.environ.get("QUAYPLAN_TEST_RANDOM_DAYS", 60)),
    stateful_step_count=16,
    phases=[Phase.generate],
)
