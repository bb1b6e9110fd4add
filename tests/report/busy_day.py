"""A busy terminal on the simulated quay, planned and dispatched into a store as the service does.

`python -m tests.report.busy_day sqlite:///busy.db` stores its last three hours, up to now.
"""

import json
import sys
from datetime import UTC, datetime

from quayplan.model.call import Call
from quayplan.quay.policy import Policy
from quayplan.runtime.accepting import Acceptor
from quayplan.runtime.incoming import Incoming
from quayplan.runtime.live_dispatch import LiveDispatch
from quayplan.runtime.metrics import Metrics
from quayplan.runtime.pages import Pages
from quayplan.runtime.planner import Planner
from quayplan.runtime.service import configure_logs
from quayplan.runtime.signals import Signals
from quayplan.runtime.store.outbox import DEAD_LETTER
from quayplan.runtime.store.store import Store
from quayplan.settings import Settings
from quayplan.study.world import START, Fleet, RandomTimes, Variation, World
from tests.support.in_process import InProcess
from tests.support.planning import call_data

TERMINAL = "Example Pier"
RULES = {"gantry_seconds_per_hatch": 45, "hatch_cover_seconds": 270}
# The call, the ship, the quay mark at hatch 1, the side, the cranes' numbers, and when it berths.
SHIPS = (
    ("real-five-cranes", "EXAMPLE STAR", 40, "port", range(1, 5), 0),
    ("shape-13_1", "EXAMPLE BREEZE", 610, "starboard", range(7, 4, -1), 0),
    ("large-panamax", "EXAMPLE HORIZON", 720, "port", range(8, 12), 0.3),
    ("shape-10_1", "EXAMPLE DAWN", 430, "port", range(5, 8), 4),
)


class StoredDay:
    """The service's planner and dispatcher on a store, with no broker between."""

    def __init__(self, url, terminal=TERMINAL, solver="auto", seconds=0.1):
        settings = Settings(
            database_url=url, time_limit_seconds=seconds, lease_seconds=600, burst_seconds=0
        )
        self.store, self.terminal, metrics = Store(settings), terminal, Metrics()
        self.store.database.migrate()
        signals = Signals()
        live = LiveDispatch(self.store, Policy.of(settings), metrics, signals)
        self._planner = Planner(settings, self.store, InProcess(solver), live, metrics, signals)
        self.acceptor = Acceptor(settings, self.store, live, metrics, signals)
        self.records, self.pages = live.records, Pages(self.store, live.records)

    def answer(self, event):
        event = event | {"data": event["data"] | {"terminal": self.terminal}}
        self.acceptor.accept(Incoming(json.dumps(event).encode()))
        self._plan()
        return self.published()

    def while_planning(self, happening):
        """Has something happen after the planner has taken its events, and plans to the end."""
        lease = self.store.leases.take(self.terminal)
        happening()
        self._planner.work(lease)
        self._plan()

    def _plan(self):
        while self.store.leases.seconds_until_due().get(self.terminal, 1) <= 0:
            self._planner.step()

    def published(self):
        answers = []
        while outgoing := self.store.outbox.take():
            self.store.outbox.remove(outgoing)
            if outgoing.letter.type not in (DEAD_LETTER, "plan.tractors"):
                answers.append(json.loads(outgoing.letter.body))
        return answers


def call_of(name, ship, metres, side, cranes):
    return Call.model_validate(
        call_data(
            name,
            call_id=f"C-{1000 + metres}",
            vessel={"name": ship},
            cranes=[{"id": f"QC{n}", "seconds_per_move": 125} for n in cranes],
            rules=RULES,
            berth={"position_metres": metres, "side": side},
        )
    )


def play(day, ships=SHIPS, hours=3.0, tractors=60):
    """Ships berth after their share of the time. Toward the end, one crane breaks down."""
    length = int(hours * 3600)
    opens = int((datetime.now(UTC) - START).total_seconds()) - length
    quay = World(day.answer, RandomTimes(Variation(), "busy"), tells_lifts=True, opens_at=opens)
    quay.fleet = Fleet(quay)
    rail = [{"id": f"QC{n}"} for n in range(1, 2 + max(max(ship[4]) for ship in ships))]
    quay.send("terminal.configured", cranes=rail, tractors={"count": tractors})
    for at, (*ship, share) in enumerate(ships):
        if 0 < share < 1:
            quay.env.run(opens + int(share * length))
        quay.berth(call_of(*ship), opens + int(share * length), manned=share < 1)
        if at == 0:
            quay.fleet.set_size(tractors)
    quay.env.run(opens + int(0.9 * length))
    quay.cranes["QC3"].halted = True
    quay.send("crane.stopped", crane="QC3", movable=False, until=quay.time_at(opens + 1.2 * length))
    quay.send("crane.resumed", crane="RTG7")
    quay.env.run(opens + length)


if __name__ == "__main__":
    configure_logs(Settings(log_level="warning"))
    play(StoredDay(sys.argv[1]))
