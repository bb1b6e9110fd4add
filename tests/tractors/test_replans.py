from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from quayplan.model.tractor_plan import TractorPlan
from quayplan.tractors.site import seconds_between
from tests.tractors.terminals import (
    FEW,
    START,
    at,
    plan_tractors,
    terminals,
    trips_of,
    vessels,
    with_queues,
    with_tractors,
    written,
)

COUNTS = st.sampled_from([None, None, 1, 3, 8])


def begun(plan, now):
    """The trips that tractors have set out on, on a clock that no revision moves."""
    shift = seconds_between(START, plan.origin)
    return {
        (name, trip.call_id, trip.crane, trip.hatch, trip.kind, trip.quay_seconds + shift)
        for name, trip in trips_of(plan)
        if trip.start_seconds + shift <= now
    }


@FEW
@given(terminals(), st.integers(0, 6000))
def test_an_unchanged_terminal_keeps_its_trips_and_its_figures(berthed, now):
    first = plan_tractors(berthed)
    stored = TractorPlan.model_validate_json(first.model_dump_json())
    second = plan_tractors(berthed, previous=stored, now=at(now))
    assert begun(first, now) <= begun(second, 10**9)
    assert (second.fleet_size, second.empty_seconds) == (first.fleet_size, first.empty_seconds)
    assert not any(trip.inferred for _, trip in trips_of(second))


@FEW
@given(terminals(), st.integers(0, 6000), st.integers(1, 6))
def test_a_shortage_carries_on_through_a_replan(berthed, now, count):
    berthed = [with_tractors(vessel, count=count) for vessel in berthed]
    first = plan_tractors(berthed)
    second = plan_tractors(berthed, previous=first, now=at(now))
    past = {trip for trip in begun(first, now) if trip[-1] < now}
    assert past <= begun(second, now)
    # What the crane plan has as done is done, even if its trip had slipped.
    shift = seconds_between(START, second.origin)
    for _, trip in trips_of(second):
        assert not trip.inferred or trip.quay_seconds + shift < now


def _part(job, moves, start, end):
    return job.model_copy(update={"moves": moves, "start_seconds": start, "end_seconds": end})


def _paused(vessel, now, pause):
    """Every crane stops after its move in hand, so the jobs under way are split."""

    def parts(job):
        start, end = job.start_seconds, job.end_seconds
        if start >= now:
            return [_part(job, job.moves, start + pause, end + pause)]
        done = -(-(now - start) * job.moves // max(1, end - start))
        if done >= job.moves:
            return [job]
        cut = start + done * (end - start) // job.moves
        return [
            _part(job, done, start, cut),
            _part(job, job.moves - done, cut + pause, end + pause),
        ]

    # The later jobs would otherwise run into the breaks.
    cranes = tuple(crane.model_copy(update={"breaks": ()}) for crane in vessel.call.cranes)
    return _rewritten(
        replace(vessel, call=vessel.call.model_copy(update={"cranes": cranes})), parts
    )


def _reported(vessel, now, share):
    """The finished jobs took only a share of their time, down to none."""

    def parts(job):
        lasts = int((job.end_seconds - job.start_seconds) * share)
        done = _part(job, job.moves, job.end_seconds - lasts, job.end_seconds)
        return [done if job.end_seconds < now else job]

    return _rewritten(vessel, parts)


def _rewritten(vessel, parts):
    return with_queues(
        vessel,
        (
            queue.model_copy(update={"jobs": tuple(p for job in queue.jobs for p in parts(job))})
            for queue in vessel.plan.cranes
        ),
    )


def _changed(data, berthed, now, name):
    change = data.draw(st.sampled_from(["arrive", "depart", "pause", "report", "leave", "pool"]))
    if change == "arrive" or not berthed:
        return [*berthed, data.draw(vessels(name, st.sampled_from([now, now - 700, now + 90])))]
    vessel, *others = data.draw(st.permutations(berthed))
    own_now = now - seconds_between(START, vessel.call.berthed_at)
    if change == "depart":
        return others
    if change == "pause":
        vessel = _paused(vessel, own_now, data.draw(st.sampled_from([130, 500, 5000])))
    elif change == "report":
        vessel = _reported(vessel, own_now, data.draw(st.sampled_from([0, 0.004, 0.9])))
    elif change == "leave":
        left = vessel.call.model_copy(update={"cranes": vessel.call.cranes[-1:], "hatches": ()})
        vessel = replace(vessel, call=left)
    else:
        pools = [{"count": 2, "ids": None}, {"count": None, "ids": ["X", "YT02"]}, {"count": None}]
        vessel = with_tractors(vessel, **data.draw(st.sampled_from(pools)), handover_seconds=90)
    return [vessel, *others]


@FEW
@given(terminals(), COUNTS, st.data())
def test_any_run_of_changes_gives_valid_instructions_and_keeps_the_past(berthed, count, data):
    check_a_run_of_changes(berthed, count, data)


def check_a_run_of_changes(berthed, count, data):
    berthed = [with_tractors(vessel, count=count) for vessel in berthed]
    plan, now = plan_tractors(berthed), 0
    for name in "DEFG":
        now += data.draw(st.integers(0, 1500))
        berthed = _changed(data, berthed, now, name)
        previous, plan = plan, plan_tractors(berthed, previous=plan, now=at(now))
        jobs = [job for v in berthed for queue in v.plan.cranes for job in queue.jobs]
        assert len(trips_of(plan)) == sum(job.moves * len(job.kind.box_kinds) for job in jobs)
        if not any(trip.delay_seconds for p in (previous, plan) for _, trip in trips_of(p)):
            after = begun(plan, 10**9)
            standing = {trip[1:] for trip in after}
            kept = {trip[1:] for trip in begun(previous, now) & after}
            assert kept == {trip[1:] for trip in begun(previous, now)} & standing


def test_a_tractor_keeps_its_box_when_a_report_shifts_the_crane():
    first = plan_tractors([written({"QC1": [(1, "hold_load", 40, 0)]})])
    slower = written({"QC1": [(1, "hold_load", 18, 0, 2430), (1, "hold_load", 22, 2430)]})
    second = plan_tractors([slower], previous=first, now=at(2390))
    on_the_way = {t.quay_seconds: name for name, t in trips_of(first)}
    now_on = {t.quay_seconds: name for name, t in trips_of(second)}
    assert [now_on[s + 30] for s in (2400, 2520, 2640)] == [
        on_the_way[s] for s in (2400, 2520, 2640)
    ]
    assert second.fleet_size == first.fleet_size


def test_a_hundred_moves_reported_in_a_minute_call_for_no_more_tractors():
    first = plan_tractors([written({"QC1": [(1, "hold_discharge", 150, 0)]})])
    forced = {"QC1": [(1, "hold_discharge", 100, 0, 59), (1, "hold_discharge", 50, 120)]}
    second = plan_tractors([written(forced)], previous=first, now=at(60))
    assert {t.id for t in second.tractors} == {t.id for t in first.tractors}
    assert sum(trip.inferred for _, trip in trips_of(second)) == 99


def test_ids_and_trips_outlast_the_vessel_that_set_the_origin():
    early = written({"QC1": [(1, "hold_load", 10, 0)]}, "A")
    late = written({"QC2": [(1, "hold_discharge", 50, 0)]}, "B", berthed=600)
    first = plan_tractors([early, late])
    second = plan_tractors([late], previous=first, now=at(2000))
    assert second.origin == at(600)
    assert {trip for trip in begun(first, 2000) if trip[1] == "B"} <= begun(second, 10**9)


def test_a_move_at_short_notice_takes_a_known_tractor_and_says_to_leave_at_once():
    old = {"QC1": [(1, "hold_discharge", 1, 0)]}
    first = plan_tractors([written(old)])
    new = written(old | {"QC2": [(9, "deck_load", 1, 1010)]})
    (_, _), (name, trip) = trips_of(plan_tractors([new], previous=first, now=at(1000)))
    assert (name, trip.start_seconds, trip.inferred) == ("YT01", 1010 - 270 - 60, False)


def test_a_delayed_past_stands_after_the_shortage_is_over():
    vessel = written({"QC1": [(1, "hold_discharge", 3, 0)]}, tractors={"count": 1})
    first = plan_tractors([vessel])
    second = plan_tractors([vessel], previous=first, now=at(5000))
    assert (second.tractors, second.shortage) == (first.tractors, None)


def test_a_late_lift_holds_its_crane_though_the_plan_has_the_next_job_as_done():
    """With one tractor, the third lift of 360 s is made at 1,840 s."""
    work = {
        "QC1": [
            (1, "hold_load", 3, 0, 1080),
            (2, "hold_load", 1, 1080),
            (3, "deck_discharge", 2, 1900),
        ]
    }
    one, many = (written(work, tractors={"count": n, "quay_to_yard_seconds": 400}) for n in (1, 9))
    second = plan_tractors([many], previous=plan_tractors([one]), now=at(1850))
    assert max(t.quay_seconds for _, t in trips_of(second) if t.hatch == 1) == 1840
    assert min(t.quay_seconds for _, t in trips_of(second) if t.hatch == 3) >= 1840 + 360
