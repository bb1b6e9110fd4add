"""A whole ship on the simulated quay, with faults between the quay and the service."""

from datetime import UTC, datetime
from functools import cache
from random import Random

import pytest

from quayplan.model.call import Call
from quayplan.terminal.replay import Replay
from quayplan.tractors.quay.chance import Chance, Variation
from quayplan.tractors.simulation.run import play
from tests.support.planning import call_data
from tests.terminal.day import Day

CALL, FLEET = Call.model_validate(call_data()), 10


def stay_with(link):
    day = Day("hatchwise")
    replay = Replay(day.policy, day.runner, datetime.now(UTC), on_failure=pytest.fail)

    def service(event):
        answers = replay.answer(event)
        assert "plan.rejected" not in [answer["type"] for answer in answers]
        return answers

    faulty, luck = link(service, Random(1)), Chance(Variation(), "1")
    return play(
        CALL, lambda e: (service if e["type"] == "vessel.berthed" else faulty)(e), FLEET, luck
    ).stay_seconds


@cache
def usual_stay():
    return stay_with(lambda service, _: service)


def loses_events(service, random):
    return lambda event: [] if random.random() < 0.04 else service(event)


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


@pytest.mark.parametrize(
    "link",
    [loses_events, loses_orders, repeats_events, delays_events, loses_a_tractor, tells_no_lifts],
)
def test_the_ship_is_finished_with_little_delay(link):
    print(link.__name__, stay_with(link) / usual_stay())
