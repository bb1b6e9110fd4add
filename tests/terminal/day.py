"""A terminal driven by events, with its state stored and read back after every burst."""

import json
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import groupby

from quayplan.intake.events import read_event
from quayplan.quay.events.applying import Delivery
from quayplan.quay.policy import Policy
from quayplan.quay.state import Terminal, terminal_from_json
from quayplan.settings import Settings
from quayplan.terminal.burst import answer_burst
from quayplan.terminal.dispatching import dispatch, view_of
from quayplan.tractors.live.board import Board, board_from_json
from quayplan.tractors.timetable.table import Timetable
from tests.support.bus import event
from tests.support.in_process import InProcess

START = datetime(2026, 3, 2, tzinfo=UTC)


def at(seconds):
    return None if seconds is None else (START + timedelta(seconds=seconds)).isoformat()


class Day:
    tolerates_failure = False  # Of the tractors' part.

    def __init__(self, solver="auto", runner=None, **policy):
        usual = {"time_limit_seconds": 600, "iterations": 60}
        self.policy = replace(Policy.of(Settings()), **usual | policy)
        self.runner = runner or InProcess(solver)
        self.terminal, self.tractors, self.plans = Terminal("default"), None, {}
        self._timetable = None
        self.board, self.orders = None, []

    def tell(self, kind, seconds, /, **data):
        return self.burst((kind, seconds, data))

    def burst(self, *events, overdue=False, received=200 * 86400):
        read = _read(events)
        on_their_way = self.board.boxes_on_their_way() if self.board else {}
        deliveries = [Delivery(each, START + timedelta(seconds=received), overdue) for each in read]
        outcome = answer_burst(
            self.terminal,
            deliveries,
            self.policy,
            self.runner,
            lambda: Timetable.unpacked(self._timetable),
            on_their_way,
        )
        if outcome.tractor_failure and not self.tolerates_failure:
            raise outcome.tractor_failure
        self.terminal = terminal_from_json(outcome.terminal.to_json())
        assert self.terminal == outcome.terminal
        if outcome.tractors:
            self.tractors, self._timetable = outcome.tractors.plan(), outcome.tractors.packed()
        self.plans |= {plan.call_id: plan for plan in outcome.plans}
        if self.terminal.has_tractors:
            judged = list(zip(read, outcome.verdicts, strict=True))
            self._dispatch(judged, outcome.changes_orders(deliveries))
        return outcome

    def tell_of_tractor(self, kind, seconds, /, **data):
        """Returns the orders that it causes."""
        self.tell(kind, seconds, **data)
        return self.orders

    def _dispatch(self, judged, replanned):
        self.board = self.board or Board("default")
        answers = dispatch(self.board, self.terminal, judged, replanned=replanned).answers
        self.orders = [json.loads(answer.body)["data"] for answer in answers]
        stored, self.board = (
            self.board,
            board_from_json(self.board.to_json(), view_of(self.terminal)),
        )
        assert self.board == stored


def _read(events):
    return [read_event(json.dumps(event(k, data, at(s))).encode()) for k, s, data in events]


def jobs_of(plan):
    return [(queue.id, job) for queue in plan.cranes for job in queue.jobs]


def moves_made(plan, until=None):
    """Each box's move that ends by then, as (crane, hatch, kind, start, end)."""
    made = Counter()
    for crane, job in jobs_of(plan):
        pace = (job.end_seconds - job.start_seconds) // max(1, job.moves)
        for number in range(job.moves):
            start = job.start_seconds + number * pace
            if until is None or start + pace <= until:
                for kind in job.kind.box_kinds:
                    made[crane, job.hatch, kind.value, start, start + pace] += 1
    return made


def tally(moves):
    return Counter((hatch, kind) for _, hatch, kind, _, _ in moves.elements())


def report_of(counts):
    by_hatch = {}
    for (hatch, kind), moves in counts.items():
        by_hatch.setdefault(hatch, {"hatch": hatch})[kind] = moves
    return list(by_hatch.values())


def ship(name, kind, cranes, moves=30, **more):
    hatches = [{"hatch": hatch, kind: moves} for hatch in (1, 2, 5, 6)]
    listed = [{"id": crane} for crane in cranes]
    return {"call_id": name, "hatches": hatches, "cranes": listed, **more}


def coming(plan, crane):
    """The crane's jobs that are not over."""
    return [
        job for own, job in jobs_of(plan) if own == crane and job.end_seconds > plan.as_of_seconds
    ]


def cover_errands(plan):
    """Visits to come in which a crane moves no box."""
    visits = (list(run) for q in plan.cranes for _, run in groupby(q.jobs, lambda job: job.hatch))
    return [
        v
        for v in visits
        if v[0].start_seconds >= plan.as_of_seconds and not any(j.moves for j in v)
    ]


def errors_of(outcome):
    (verdict,) = outcome.verdicts
    assert verdict.status == "rejected"
    return "; ".join(map(str, verdict.errors))
