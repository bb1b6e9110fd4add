"""One call played to its end on the simulated quay."""

from typing import NamedTuple

from quayplan.model.call import Call
from quayplan.tractors.quay.crane import Activity
from quayplan.tractors.quay.fleet import Fleet
from quayplan.tractors.quay.quay import Planner, Quay
from quayplan.tractors.quay.random_times import RandomTimes
from quayplan.tractors.quay.ship import Ship
from quayplan.tractors.site import site_of

_QUIET_SECONDS = 1800
_MOST_QUIET_SPELLS = 48 * 366


class RunResult(NamedTuple):
    stay_seconds: float
    crane_waiting_seconds: float
    dual_cycles: int
    empty_seconds: float


def play(
    call: Call,
    planner: Planner,
    fleet_size: int,
    random_times: RandomTimes,
    between_cranes: int | None = None,
) -> RunResult:
    quay, fleet = played_quay(call, planner, fleet_size, random_times, between_cranes)
    waiting = sum(crane.waiting_seconds for crane in quay.cranes.values())
    stay = quay.ships[call.call_id].finished
    return RunResult(stay, waiting, fleet.dual_cycles, fleet.empty_seconds)


def played_quay(
    call: Call,
    planner: Planner,
    fleet_size: int,
    random_times: RandomTimes,
    between_cranes: int | None = None,
) -> tuple[Quay, Fleet]:
    """The ship is announced, and the tractors come on duty, in time for its first moves."""
    site = site_of([call])
    furthest = max(map(site.roads.to_yard_seconds, [None, *site.blocks]))
    fetch = furthest + site.settings.yard_handling_seconds + site.settings.import_to_export_seconds
    quay = Quay(planner, random_times, tells_lifts=True, opens_at=-3 * fetch - 60)
    quay.fleet = fleet = Fleet(quay, fleet_size, between_cranes)
    quay.keeps_turns = True
    ship = quay.berth(call, at=0)
    fleet.come_on_duty()
    quay.env.run(quay.env.process(_until_complete(quay, ship, fleet)))
    return quay, fleet


def _until_complete(quay: Quay, ship: Ship, fleet: Fleet) -> Activity:
    """Idle tractors ask again now and then, since the dispatcher tells the time by events."""
    for _ in range(_MOST_QUIET_SPELLS):
        yield quay.env.timeout(_QUIET_SECONDS)
        if ship.is_complete:
            return
        idle = [name for name, tractor in fleet.tractors.items() if tractor.trip is None]
        if idle and not any(crane.is_lifting for crane in quay.cranes.values()):
            fleet.ask_for_work(idle[0])
    raise RuntimeError("the simulated quay has come to a standstill")
