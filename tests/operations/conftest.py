from types import SimpleNamespace

import pytest

from tests.operations.prometheus import scraping
from tests.support.bus import Bus, answered_ids, event
from tests.support.planning import example_day
from tests.support.postgres import own_database
from tests.support.service import Service, wait_until


@pytest.fixture(scope="package")
def day(tmp_path_factory):
    """Two replicas on one PostgreSQL, watched by Prometheus, after the example day."""
    folder = tmp_path_factory.mktemp("day")
    events = example_day()
    with (
        Bus() as bus,
        own_database() as url,
        Service(bus, folder, database_url=url) as one,
        Service(bus, folder, database_url=url) as other,
        scraping([one, other], folder) as prometheus,
    ):
        prometheus.catch_up(replicas=2)
        at_start = prometheus.query('{__name__=~"quayplan_.+"}')
        strange = [event(f"vessel.made-up-{number}", {}) for number in range(7)]
        # Resuming a crane that is at work changes no plan.
        idle = {"terminal": events[-1]["data"]["terminal"], "crane": "QC2"}
        events.append(event("crane.resumed", idle, events[-1]["time"]))
        tractor = {"terminal": idle["terminal"], "tractor": "YT01"}
        events.append(event("tractor.freed", tractor, events[-1]["time"]))
        for sent in events + strange:
            bus.publish(sent)
            bus.wait_for(lambda answer, sent=sent: sent["id"] in answered_ids(answer))

        def published():
            return sum(s.metric("quayplan_messages_published_total") for s in (one, other))

        wait_until(lambda: not one.metric("quayplan_outbox_messages"))
        wait_until(lambda: published() == len(bus.answers))
        prometheus.catch_up(replicas=2)
        yield SimpleNamespace(
            bus=bus,
            events=events,
            strange=strange,
            at_start=at_start,
            prometheus=prometheus,
            service=one,
        )
