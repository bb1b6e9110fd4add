"""Tractor instructions for the vessels at one terminal, and what they save."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from quayplan.model.call import DEFAULT_TERMINAL, Call
from quayplan.model.plan import CraneQueue
from quayplan.model.tractor_inputs import Tractors
from quayplan.model.tractor_plan import FleetFigures, ServedPlan, TractorPlan, TractorTrips
from quayplan.planning.vessel import VesselPlan
from quayplan.tractors.carry_over import carry_over
from quayplan.tractors.checker import Stops, dispatch_violations
from quayplan.tractors.dispatch import dedicated, pooled
from quayplan.tractors.moves import CraneJob, Flags, moves_of, seconds_to_discharge
from quayplan.tractors.roster import Roster, roster_of
from quayplan.tractors.rounds import Rounds, rounds_of
from quayplan.tractors.shortage import shortage_of, stay_delays, unhindered_figures
from quayplan.tractors.site import Site, berthing_order, site_of


class InvalidDispatch(Exception):
    """The instructions failed their own check. That is a fault in quayplan, not in the input."""


class Baselines(NamedTuple):
    """What the conventional plans take, with dedicated tractors and with one pool."""

    dedicated: FleetFigures
    pooled_conventional: FleetFigures


def baselines_of(
    conventional: Iterable[tuple[Call, Sequence[CraneQueue]]], standing: Tractors | None = None
) -> Baselines:
    vessels = sorted(conventional, key=lambda vessel: berthing_order(vessel[0]))
    moves = moves_of(
        site_of((call for call, _ in vessels), standing), [queues for _, queues in vessels]
    )
    return Baselines(*(rounds_of(moves, way(moves)).figures() for way in (dedicated, pooled)))


def plan_tractors(
    vessels: Sequence[VesselPlan],
    *,
    revision: int = 1,
    previous: TractorPlan | None = None,
    now: datetime | None = None,
    terminal: str | None = None,
    baselines: Baselines | None = None,
    standing: Tractors | None = None,
    stops: Stops | None = None,
) -> TractorPlan:
    """One checked trip for every move. Trips of `previous` that have begun by `now` are kept.

    `standing` are the terminal's own settings. `stops` serve only the check.
    """
    vessels = sorted(vessels, key=lambda vessel: berthing_order(vessel.call))
    site = site_of((vessel.call for vessel in vessels), standing)
    moves = moves_of(site, [vessel.plan.cranes for vessel in vessels])
    baselines = baselines or baselines_of(((v.call, v.conventional) for v in vessels), standing)
    carried = carry_over(site, moves, previous, now)
    roster = roster_of(site, moves, carried)
    rounds = rounds_of(roster.moves, roster.tractor)
    figures = unhindered = rounds.figures()
    delays, shortage = stay_delays(moves, roster.job_ends, len(vessels)), None
    if roster.job_ends is not None:
        unhindered = unhindered_figures(moves, carried.inferred)
        available = site.available or figures.fleet_size
        shortage = shortage_of(moves, carried.inferred, available, max(delays))
    plan = TractorPlan(
        terminal=terminal or (site.calls[0].terminal if vessels else DEFAULT_TERMINAL),
        revision=revision,
        origin=site.origin,
        crane_plans=tuple(
            ServedPlan(
                call_id=vessel.call.call_id,
                revision=vessel.plan.revision,
                offset_seconds=offset,
                delay_seconds=delay,
            )
            for vessel, offset, delay in zip(vessels, site.offsets, delays, strict=True)
        ),
        **figures.model_dump(),
        **baselines._asdict(),
        pooled=unhindered,
        shortage=shortage,
        pools=rounds.pools,
        tractors=_tractor_trips(site, roster, rounds, carried.inferred),
    )
    if broken := dispatch_violations(vessels, plan, now, standing, stops):
        raise InvalidDispatch(f"the tractor instructions are not valid: {'; '.join(broken[:3])}")
    return plan


def _tractor_trips(
    site: Site, roster: Roster, rounds: Rounds, inferred: Flags
) -> tuple[TractorTrips, ...]:
    moves, order = roster.moves, rounds.move
    jobs = (moves.jobs[job] for job in moves.job[order].tolist())
    times = moves.quay[order], rounds.start, rounds.end, rounds.empty
    marks = (moves.quay - moves.planned)[order], rounds.paired, inferred[order]
    rows = zip(jobs, *(column.tolist() for column in (*times, *marks)), strict=True)
    trips: dict[int, list[dict[str, object]]] = defaultdict(list)
    for tractor, row in zip(rounds.tractor.tolist(), rows, strict=True):
        job, quay, start, end, empty, delay, paired, is_inferred = row
        trip = {
            "call_id": site.calls[job.vessel].call_id,
            "crane": job.crane,
            "hatch": job.planned.hatch,
            "kind": job.planned.kind,
            "quay_seconds": quay,
            "dual_cycle": paired,
            "start_seconds": start,
            "end_seconds": end,
            "empty_seconds": empty,
            "block": job.blocks[0],
            "delay_seconds": delay,
            "inferred": is_inferred,
        }
        is_double = job.planned.kind.is_double_cycle
        trips[tractor] += _halves(trip, job, quay, site) if is_double else [trip]
    return tuple(
        TractorTrips.model_validate({"id": roster.ids[tractor], "trips": own})
        for tractor, own in trips.items()
    )


def _halves(
    whole: dict[str, object], job: CraneJob, quay: int, site: Site
) -> list[dict[str, object]]:
    """A double cycle is two trips, between which the tractor stays under the crane."""
    handover, (load, discharge) = site.settings.handover_seconds, job.planned.kind.box_kinds
    whole = whole | {"dual_cycle": True, "double_cycle": True}
    back = quay + seconds_to_discharge(job.planned, handover)
    times = {"quay_seconds": back, "start_seconds": back, "empty_seconds": 0}
    return [
        whole | {"kind": load, "end_seconds": quay + handover},
        whole | {"kind": discharge, "block": job.blocks[1]} | times,
    ]
