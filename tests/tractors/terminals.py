"""Vessels with crane plans, random or written out, for the tractor tests."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from hypothesis import Phase, settings
from hypothesis import strategies as st

from quayplan.model.call import Call
from quayplan.model.fields import validate
from quayplan.model.plan import CraneQueue, Plan, PlannedJob
from quayplan.model.solving import Budget
from quayplan.model.work import problem_of, unworkable_jobs
from quayplan.planning.vessel import VesselPlan, plan_vessel
from quayplan.tractors.timetable import checker, planning
from quayplan.tractors.timetable.table import Timetable
from tests.support.in_process import InProcess
from tests.support.strategies import calls

START = datetime(2026, 3, 2, 8, tzinfo=UTC)
_RUNNER = InProcess()

# An example is up to three planned vessels, so it is slow to make and far slower to shrink.
FEW = settings(max_examples=settings().max_examples // 3, phases=[Phase.generate])


def at(seconds):
    return START + timedelta(seconds=seconds)


def planned(document):
    return plan_vessel(validate(Call, document), "hatchwise", Budget(), _RUNNER)


def written(work, call_id="A", berthed=0, pace=120, **keys):
    """`work` maps each crane to its jobs: (hatch, kind, moves, start) and optionally an end."""
    queues = tuple(
        CraneQueue(id=crane, jobs=tuple(_job(pace, *job) for job in jobs))
        for crane, jobs in work.items()
    )
    hatches = sorted({job.hatch for queue in queues for job in queue.jobs})
    document = {
        "call_id": call_id,
        "berthed_at": at(berthed),
        "hatches": [{"hatch": hatch} for hatch in hatches],
        "cranes": [{"id": crane, "seconds_per_move": pace} for crane in work],
        **keys,
    }
    plan = Plan.model_construct(call_id=call_id, cranes=queues)
    return VesselPlan(validate(Call, document), plan, queues)


def _job(pace, hatch, kind, moves, start, end=None):
    end = start + moves * pace if end is None else end
    return PlannedJob(hatch=hatch, kind=kind, moves=moves, start_seconds=start, end_seconds=end)


def with_tractors(vessel, **tractors):
    call = vessel.call.model_dump(exclude_unset=True)
    call["tractors"] = call.get("tractors", {}) | tractors
    return replace(vessel, call=validate(Call, call))


def with_queues(vessel, queues):
    return replace(vessel, plan=vessel.plan.model_copy(update={"cranes": tuple(queues)}))


def plan_tractors(vessels, previous=None, **options):
    """The timetable as a consumer reads it. The one before goes through its stored form."""
    stored = previous and Timetable.unpacked(Timetable.of(previous).packed())
    return planning.plan_tractors(vessels, previous=stored, **options).plan()


def violations(vessels, plan, *others):
    return checker.timetable_violations(vessels, Timetable.of(plan), *others)


def trips_of(plan):
    return [(tractor.id, trip) for tractor in plan.tractors for trip in tractor.trips]


_AT_START = st.just(0)
_BLOCKS = [
    {"id": "A", "quay_to_yard_seconds": 70, "discharge_hatches": [1, 2, 5], "load_hatches": [3]},
    {"id": "B", "quay_to_yard_seconds": 400, "load_hatches": [1, 4, 6], "seconds_to": {"A": 25}},
    {"id": "C", "discharge_hatches": [3, 7]},
]
_TRACTORS = st.fixed_dictionaries(
    {},
    optional={
        "handover_seconds": st.sampled_from([1, 45, 200]),
        "yard_handling_seconds": st.sampled_from([0, 130]),
        "quay_to_yard_seconds": st.sampled_from([0, 55, 300]),
        "import_to_export_seconds": st.sampled_from([0, 500]),
        "quay_loop_seconds": st.sampled_from([0, 900]),
        "lane_direction": st.just("right_to_left"),
        "blocks": st.just(_BLOCKS),
    },
)
_BERTHS = st.fixed_dictionaries(
    {}, optional={"position_metres": st.integers(0, 900), "side": st.just("starboard")}
)


@st.composite
def vessels(draw, name="A", berthed=_AT_START):
    workable = calls(max_hatches=5, max_moves=8, restricted=draw(st.booleans())).filter(
        lambda call: not unworkable_jobs(problem_of(validate(Call, call)))
    )
    call = draw(workable)
    for item in (*call["cranes"], *call["hatches"]):
        for holder in (item, *item.get("jobs", ())):
            for key in {"id", "crane"} & holder.keys():
                holder[key] = name + holder[key]
    extras = {"tractors": draw(_TRACTORS), "berth": draw(_BERTHS), "berthed_at": at(draw(berthed))}
    return planned(call | extras | {"call_id": name})


@st.composite
def terminals(draw):
    names = "ABC"[: draw(st.integers(1, 3))]
    return [draw(vessels(name, st.integers(0, 2000))) for name in names]
