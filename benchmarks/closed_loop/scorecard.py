"""Holds each answer against what is really happening on the quay."""

from collections import Counter
from datetime import datetime
from itertools import groupby

from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.kinds import JobKind
from quayplan.model.problem import Flow


class Scorecard:
    def __init__(self, call_id):
        self.call_id, self.counts, self.notes = call_id, Counter(), []
        self.forecasts, self._next_jobs, self._tractors, self._errands = [], {}, {}, set()

    def __call__(self, quay, event, answer):
        kind, data = answer["type"], answer["data"]
        if kind in ("plan.rejected", "crash") or any(
            "No tractor" in w for w in data.get("warnings", ())
        ):
            self._fault("refused", quay, data.get("errors") or data["warnings"])
        if kind == "plan.tractors":
            self._trips(quay, data)
        elif kind == "plan.cranes":
            ship = quay.ships[data["call_id"]]
            self._cover_errands(quay, data)
            if event["data"].get("call_id") == data["call_id"] and event["type"] in (
                "vessel.progressed",
                "crane.moved",
            ):
                self._working_cranes(quay, ship, data)
            if data["call_id"] == self.call_id:
                self.counts["revisions"] += 1
                self.forecasts.append((quay.env.now, data["stay_seconds"]))
                self._next_job_changes(quay, ship, data)

    def figures(self, quay):
        ship = quay.ships[self.call_id]
        runs = [s for crane in quay.cranes.values() for s in crane.runs if s.ship is ship]
        # In milliseconds, since flows have whole numbers for their pace.
        flows = [
            Flow(
                round(1000 * s.start),
                round(1000 * s.end),
                kind.is_load,
                round(1000 * (s.end - s.start) / s.lifts),
            )
            for s in runs
            for kind in s.kind.box_kinds
        ]
        true_count = count_dual_cycles(flows)
        forecast = next(
            stay for time, stay in reversed(self.forecasts) if time <= 0.75 * ship.finished
        )
        return {
            **self.counts,
            "notes": self.notes,
            "unfinished": sum(not each.is_complete for each in quay.ships.values()),
            "stay": ship.finished,
            "dual_cycles": true_count,
            "count_error": ship.plan["dual_cycles"] / max(1, true_count) - 1,
            "forecast_error": forecast / ship.finished - 1,
        }

    def _fault(self, name, quay, what):
        self.counts[name] += 1
        self.notes.append(f"{name} at {quay.env.now:.0f} s: {what}")

    def _working_cranes(self, quay, ship, plan):
        """Those in the middle of a job of which the planner has been told."""
        now, coming = plan["as_of_seconds"], _coming(plan)
        for crane in quay.cranes.values():
            job = crane.at_job
            if (
                crane.ship is not ship
                or job not in ship.jobs
                or not 0 < job.done < job.lifts
                or crane.halted
            ):
                continue
            if not crane.runs or crane.runs[-1].job is not job:
                continue
            if not crane.orders or crane.orders[0].job is not job:
                continue  # It has come to the end of its part.
            own = next(iter(coming[crane.name]), None)
            pace = ship.problem.cranes[ship.rank(crane.name)].pace(job.called_for)
            kinds = {own["kind"], *JobKind(own["kind"]).box_kinds} if own else ()
            goes_on = job.kind in kinds and own["hatch"] == job.hatch
            if goes_on and own["start_seconds"] + ship.berthed > crane.end_of_break(2 * pace) + 1:
                self._fault("told_to_wait", quay, (crane.name, own))
            self.counts["pulled_off"] += not goes_on
            leaves = own["end_seconds"] if goes_on else now
            for other, jobs in coming.items():
                for planned in jobs if other != crane.name else ():
                    gap = ship.problem.clearance(
                        ship.rank(crane.name), job.hatch, ship.rank(other), planned["hatch"]
                    )
                    if gap is not None and planned["start_seconds"] < leaves + gap - pace:
                        self._fault("inside_gap", quay, (crane.name, job, other, planned))

    def _cover_errands(self, quay, plan):
        for queue in plan["cranes"]:
            for hatch, visit in groupby(queue["jobs"], lambda job: job["hatch"]):
                jobs = list(visit)
                errand = plan["call_id"], hatch, jobs[0]["kind"]
                is_coming = jobs[0]["start_seconds"] >= plan["as_of_seconds"]
                if (
                    is_coming
                    and not any(job["moves"] for job in jobs)
                    and errand not in self._errands
                ):
                    self._errands.add(errand)
                    self._fault("cover_errands", quay, (queue["id"], errand))

    def _next_job_changes(self, quay, ship, plan):
        """A crane's next job is the first on its list that nobody has begun."""
        begun = {(job.hatch, job.kind) for job in ship.jobs if job.done}
        begun |= {
            (c.at_job.hatch, c.at_job.kind) for c in quay.cranes.values() if c.at_job in ship.jobs
        }
        lists = {
            crane: [(j["hatch"], kind) for j in jobs for kind in JobKind(j["kind"]).box_kinds]
            for crane, jobs in _coming(plan).items()
        }

        def next_job(works):
            return next((work for work in works if work not in begun), None)

        changed = [
            c for c in self._next_jobs if next_job(self._next_jobs[c]) != next_job(lists.get(c, ()))
        ]
        if changed:
            self._fault("next_job_changes", quay, (changed, plan["reason"]))
        self._next_jobs = lists

    def _trips(self, quay, plan):
        """Only trips that are still to come count."""
        if not plan["origin"]:
            return
        origin = datetime.fromisoformat(plan["origin"]).timestamp()
        now = datetime.fromisoformat(quay.time_at(quay.env.now)).timestamp()
        trips = {
            (trip["call_id"], trip["crane"], trip["hatch"], trip["kind"], time): tractor["id"]
            for tractor in plan["tractors"]
            for trip in tractor["trips"]
            if (time := origin + trip["quay_seconds"]) >= now
        }
        unchanged = trips.keys() & self._tractors.keys()
        self.counts["unchanged_trips"] += len(unchanged)
        self.counts["swapped_trips"] += sum(
            trips[trip] != self._tractors[trip] for trip in unchanged
        )
        self._tractors = trips


def _coming(plan):
    now = plan["as_of_seconds"]
    return {q["id"]: [j for j in q["jobs"] if j["end_seconds"] > now] for q in plan["cranes"]}
