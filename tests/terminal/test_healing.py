"""A whole ship on the simulated quay, with faults between the quay and the service."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import cache
from random import Random

import pytest

from quayplan.model.call import Call
from quayplan.study.harness import Run, Visit, play
from quayplan.terminal.replay import Replay
from tests.support.planning import call_data
from tests.terminal.day import Day, report_of

pytestmark = pytest.mark.long

CALL, FLEET = Call.model_validate(call_data()), 10


def stay_with(link):
    day = Day("hatchwise")
    replay = Replay(day.policy, day.runner, datetime.now(UTC), on_failure=pytest.fail)

    def service(event):
        answers = replay.answer(event)
        assert "plan.rejected" not in [answer["type"] for answer in answers]
        return answers

    faulty = link(service, Random(1))

    def planner(event):
        return (service if event["type"] == "vessel.berthed" else faulty)(event)

    return play(Run([[Visit(CALL)]], FLEET, seed="1", make_planner=lambda: planner)).stay_seconds


@cache
def usual_stay():
    return stay_with(lambda service, _: service)


def loses_events(service, random):
    """With a progress report every 15 minutes, from which the crane plan learns of lost lifts."""
    made, quarters = Counter(), set()

    def link(event):
        data, time = event["data"], datetime.fromisoformat(event["time"])
        answers = [] if random.random() < 0.04 else service(event)
        if event["type"] == "crane.moved":
            made[data["hatch"], data["kind"]] += 1
        elif made and (quarter := time.timestamp() // 900) not in quarters:
            quarters.add(quarter)
            report = {"call_id": CALL.call_id, "hatches": report_of(made)}
            told = {"id": f"report {quarter}", "type": "vessel.progressed", "data": report}
            answers += service(event | told)
        return answers

    return link


def loses_orders(service, random):
    return lambda event: [
        a for a in service(event) if a["type"] != "dispatch.order" or random.random() > 0.03
    ]


def repeats_events(service, random):
    """Under new ids, so that the inbox cannot tell."""

    def link(event):
        again = [event | {"id": event["id"] + "'"}] if random.random() < 0.1 else []
        return [answer for each in (event, *again) for answer in service(each)]

    return link


def delays_events(service, random):
    held = []

    def link(event):
        held.append((len(held) + 6 * (random.random() < 0.1), event))
        due = [each for turn, each in held if turn == len(held) - 1]
        return [answer for each in due for answer in service(each)]

    return link


def loses_a_tractor(service, _):
    """It goes on getting orders, and is never heard of again."""

    def link(event):
        is_gone = int(event["id"]) > 60
        if is_gone and event["type"] == "tractor.freed" and event["data"]["tractor"] == "YT03":
            return []
        return [a for a in service(event) if not (is_gone and a["data"].get("tractor") == "YT03")]

    return link


def tells_no_lifts(service, _):
    return lambda event: [] if event["type"] == "crane.moved" else service(event)


def names_no_tractors(service, _):
    def link(event):
        is_lift = event["type"] == "crane.moved"
        return service(event | {"data": event["data"] | {"tractor": None}} if is_lift else event)

    return link


def tells_lifts_after_the_tractor_has_left(service, _):
    held = []

    def link(event):
        if event["type"] == "crane.moved":
            held.append(event)
            return []
        due, held[:] = [each | {"time": event["time"]} for each in held], []
        later = (datetime.fromisoformat(event["time"]) + timedelta(seconds=1)).isoformat()
        return [a for each in (event, *(e | {"time": later} for e in due)) for a in service(each)]

    return link


@pytest.mark.parametrize(
    ("link", "most"),
    [
        (loses_events, 1.3),
        (loses_orders, 1.5),
        (repeats_events, 1.05),
        (delays_events, 1.1),
        (loses_a_tractor, 1.15),
        (tells_no_lifts, 1.15),
        (names_no_tractors, 1.05),
        (tells_lifts_after_the_tractor_has_left, 1.1),
    ],
)
def test_the_ship_is_finished_with_little_delay(link, most):
    assert stay_with(link) <= most * usual_stay()
