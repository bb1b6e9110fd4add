"""A day's page, and its figures held against the day's state by rules written afresh."""

import html
import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree

from quayplan.model.pieces import moves_called_for
from quayplan.quay.forecast.cranes import seen_of
from quayplan.report.page.terminal import quay_picture, render_terminal
from quayplan.runtime.pages import dispatch_overview, notice_overviews, terminal_overview
from tests.terminal.day import START, coming, moves_made, tally

_NONSENSE = re.compile(r"\bNone\b(?![. ]*(planned|$))|\bnan\b| -\d")


def overview_of(day, first_plans=None):
    timetable = day.tractors and day.tractors.model_copy(update={"tractors": ()})
    overview = terminal_overview(day.terminal, (first_plans or {}).get, timetable)
    dispatch = day.board and dispatch_overview(day.board)
    return replace(overview, dispatch=dispatch, notices=notice_overviews(overview, []))


def page_of(overview, wall_clock=None):
    return render_terminal(overview, wall_clock or overview.now or START, "../../")


def words_in(page):
    main = page[page.index("<main>") : page.index("</main>")]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", main)).split())


def check_page(day, first_plans, just_planned=()):
    overview, terminal = overview_of(day, first_plans), day.terminal
    words = words_in(page := page_of(overview))
    assert not _NONSENSE.search(words), words
    assert [shown.call.call_id for shown in overview.vessels] == list(terminal.vessels)
    for shown, vessel in zip(overview.vessels, terminal.vessels.values(), strict=True):
        _check_vessel(terminal, vessel, shown, first_plans.get(vessel.name))
        assert f"{shown.moves.done} of {shown.moves.total}" in words
        assert all(warning.partition(" until ")[0] in words for warning in vessel.plan.warnings)
        if vessel.name in just_planned:
            _check_against_new_plan(terminal, vessel, shown, overview.cranes)
    _check_cranes(terminal, overview.cranes)
    assert all(notice.time <= terminal.now for notice in overview.notices)
    if overview.pool:
        assert f"{day.tractors.dual_cycles} planned" in words
    if day.board:
        assert overview.dispatch.on_duty == day.board.on_duty()
        assert f"{day.board.pairs_driven} driven" in words
    else:
        assert "driven: not known" in words
    if picture := quay_picture(overview):
        ElementTree.fromstring(re.search(r'<svg id="quay".*?</svg>', page, re.DOTALL)[0])
        _check_picture(picture)


def _check_vessel(terminal, vessel, shown, first):
    called_for, told = moves_called_for(vessel.call), seen_of(terminal, vessel).told
    for hatch, counts in shown.hatches.items():
        own = [work for work in called_for if work[0] == hatch]
        assert counts.total == sum(called_for[work] for work in own)
        assert counts.seen == sum(min(told[work], called_for[work]) for work in own)
        assert min(counts) >= 0 and counts.done + counts.unplanned <= counts.total
    assert shown.is_announced != terminal.is_at_berth(vessel)
    if first:
        due = tally(moves_made(first, (terminal.now - vessel.berthed_at).total_seconds()))
        assert shown.first_plan.moves_due == (due & called_for).total()
        assert 0 <= shown.moves_expected <= shown.moves.total
        assert shown.moves.left or (shown.moves_ahead or 0) >= 0
    if shown.moves.left > shown.moves.unplanned:
        planned_end = vessel.time_at(vessel.plan.stay_seconds)
        assert shown.departure > terminal.now if shown.departure else planned_end <= terminal.now


def _check_against_new_plan(terminal, vessel, shown, cranes):
    """Before anything more is seen, the page must say what the plan says."""
    plan = vessel.plan
    halves = len(seen_of(terminal, vessel).half_cycles)
    assert 0 <= shown.moves.done - moves_made(plan, plan.as_of_seconds).total() <= halves
    assert shown.departure == vessel.time_at(plan.stay_seconds)
    for crane in (crane for crane in cranes if crane.call_id == vessel.name):
        jobs = [(job.hatch, job.kind) for job in coming(plan, crane.name)]
        here = [job for job in (crane.in_hand, crane.next_job) if job and job[0] == vessel.name]
        assert [job[1:3] for job in here[:1]] == jobs[:1]


def _check_cranes(terminal, cranes):
    names = Counter(crane.name for crane in cranes)
    assert set(names.values()) <= {1} and terminal.claims.keys() <= names.keys()
    for crane in cranes:
        stop = terminal.stop_in_force(crane.name)
        assert (crane.status == "stopped") == bool(stop)
        assert crane.blocks_rail == bool(stop and not stop.movable)
        assert crane.in_hand or crane.status != "working"
        if job := crane.in_hand:
            assert not stop and job.end > terminal.now
            assert (job.call_id, job.hatch) == (terminal.claims[crane.name], crane.hatch)
            assert not crane.next_job or crane.next_job.start >= job.start


def _check_picture(picture):
    for hull in picture.hulls:
        assert 0 <= hull.left < hull.left + hull.length <= picture.width
        assert all(hull.left < x < hull.left + hull.length for x in hull.hatches.values())
        assert (hull.bow < hull.stern) == (hull.vessel.call.berth.side == "port")
    for one, other in pairwise(sorted(picture.hulls, key=lambda hull: (hull.lane, hull.left))):
        assert one.lane != other.lane or one.left + one.length <= other.left + 0.1
    for one, other in pairwise(picture.gantries):
        assert other.label_x - one.label_x >= (one.label_width + other.label_width) / 2
