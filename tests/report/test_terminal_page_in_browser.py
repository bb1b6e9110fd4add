"""The terminal's page from the real service, in Chromium."""

import json
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import combinations
from threading import Thread
from urllib.parse import quote

import pytest

from tests.report.browser import Browser
from tests.report.busy_day import StoredDay
from tests.support.bus import Bus, event
from tests.support.postgres import own_database
from tests.support.relay import Relay
from tests.support.service import Service, wait_until
from tests.terminal.day import at, ship

pytestmark = pytest.mark.long

ODD_NAME = '"></title></svg><script>x</script><img src=x> {{ 7*7 }} &amp; a/b?c#d%20 부산'


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with Browser(tmp_path_factory.mktemp("chromium")) as own:
        yield own


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with (
        Bus() as bus,
        own_database() as url,
        Relay(url, 5432) as relay,
        Service(
            bus, tmp_path_factory.mktemp("service"), database_url=relay.url, solver="hatchwise"
        ) as service,
    ):
        yield bus, service, relay


def address(service, terminal=None):
    own = f"terminals/{quote(terminal, safe='')}/" if terminal else ""
    return f"http://127.0.0.1:{service.port}/{own}page"


def berth(bus, terminal, call_id="A", cranes=("QC1", "QC2"), **more):
    data = ship(call_id, "deck_load", cranes, terminal=terminal, **more)
    return bus.ask(event("vessel.berthed", data, at(0)))


def soon(browser, words, selector="main"):
    """Spares the wait for the page's next look, as a network that comes back does."""

    def shows():
        browser.value("dispatchEvent(new Event('online'))")
        text = browser.text(selector)
        return words in text if words else not text

    wait_until(shows, pause=0.2)


def follow(browser, selector):
    browser.open(browser.each(selector, "node.href")[0])


@contextmanager
def behind_prefix(service, prefix):
    """A proxy's address, under which it has the service and nothing else."""

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            is_ours = self.path.startswith(f"{prefix}/")
            status, text = service.get(self.path.removeprefix(prefix)) if is_ours else (404, "")
            self.send_response(status or 502)
            self.send_header("Content-Type", "text/html; charset=utf-8")
            self.end_headers()
            self.wfile.write(text.encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        Thread(target=proxy.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}{prefix}"
        proxy.shutdown()


def test_it_updates_by_itself_stays_where_it_was_scrolled_and_requests_only_itself(
    browser, running
):
    bus, service, _ = running
    berth(bus, "live")
    browser.open(url := address(service, "live"), width=400, height=500)
    assert "2 of 2 working" in browser.text()
    browser.value("scrollTo(0, 300); document.querySelector('.scrolls').scrollLeft = 200")
    bus.ask(event("crane.stopped", {"terminal": "live", "crane": "QC2"}, at(600)))
    wait_until(lambda: "Stopped since 00:10" in browser.text("#cranes"))
    assert browser.value("[scrollY, document.querySelector('.scrolls').scrollLeft]") == [300, 200]
    assert browser.requested() - {"data:,"} == {url}
    assert browser.complaints() == []
    browser.value("document.body.append(Object.assign(new Image(), {src: '../../healthz'}))")
    wait_until(lambda: browser.text() and browser.complaints())


def test_it_has_tractors_rejections_and_the_warnings_that_no_plan_carries(browser, running):
    bus, service, _ = running
    browser.open(address(service, "new"))
    assert "No such terminal" in browser.text()
    berth(bus, "new")
    soon(browser, "driven: not known")
    here = {"terminal": "new"}
    bus.ask(event("tractor.freed", here | {"tractor": "YT1"}, at(0)), "dispatch.order")
    bus.ask(event("crane.resumed", here | {"crane": "RTG"}, at(60)), "plan.unchanged")
    taken = ship("B", "deck_load", ["QC9"], terminal="new", solver={"name": "none"})
    bus.ask(event("vessel.berthed", taken, at(70), id="refused"), "plan.rejected")
    bus.ask(event("crane.stopped", {"terminal": []}, id="garbled"), "plan.rejected")
    bus.ask(event("crane.stopped", here, id="invalid"), "plan.rejected")
    soon(browser, "Rejected event invalid", "#warnings")
    soon(browser, "Rejected event refused", "#warnings")
    assert "00:01 · About an event No vessel has the crane" in browser.text("#warnings")
    assert "0 driven" in browser.text("#dual-cycles")
    assert "1 on duty" in browser.text("#tractors")
    follow(browser, "header a")
    assert "Rejected event garbled data.terminal" in browser.text()


def test_names_stay_text_and_links_hold_behind_a_proxy(browser, running):
    bus, service, _ = running
    berth(bus, ODD_NAME, ODD_NAME, [ODD_NAME], vessel={"name": ODD_NAME})
    bus.ask(event("crane.stopped", {"terminal": ODD_NAME, "crane": ODD_NAME}, at(60)))
    with behind_prefix(service, "/port/quay") as root:
        browser.open(f"{root}/page/")
        assert browser.each(".terminals a", "node.textContent")[0] == ODD_NAME
        follow(browser, ".terminals a")
        for selector in ("h1", "#vessels a", "#cranes .tag"):
            assert browser.each(selector, "node.textContent") == [ODD_NAME]
        assert f"{ODD_NAME} is stopped." in browser.text("#warnings")
        assert browser.each("script, img, image, iframe", "node.localName") == ["script"]
        assert browser.complaints() == []
        follow(browser, "#vessels a")
        assert browser.value("document.title") == f"{ODD_NAME}: crane plan"
        follow(browser, "header a")
        assert browser.value("document.title") == f"{ODD_NAME}: the terminal at a glance"
        follow(browser, "header a")
        assert browser.value("location.href") == f"{root}/page"


def test_a_terminal_may_be_called_page(running):
    bus, service, _ = running
    berth(bus, "page", "page")
    assert len(json.loads(service.get("/terminals/page")[1])["plans"]) == 2
    assert json.loads(service.get("/terminals/page/calls/page")[1])["call_id"] == "page"
    assert "page: the terminal at a glance" in service.get("/terminals/page/page")[1]
    assert service.get("/terminals/nowhere/page")[0] == 404


def test_six_vessels_and_25_cranes_stay_legible_on_a_wall_and_a_phone(browser, running):
    _, service, relay = running
    day = StoredDay(relay.url, "large", "hatchwise")  # As another replica would.
    for n in range(6):
        name = f"EXAMPLE {'LONG' * 25 * (n == 1)}{n}"
        data = ship(f"C-{n}", "deck_load", [f"QC{5 * (n % 5) + c}" for c in range(1, 6)]) | {
            "vessel": {"name": name},
            "hatches": [{"hatch": hatch, "deck_load": 2} for hatch in range(1, 16)],
            "berth": {"position_metres": 300 * (n % 5)},
            "berthed_at": at(n // 5 * 90_000),
        }
        day.answer(event("vessel.berthed", data, at(0)))
    day.store.database.engine.dispose()
    for width in (1920, 1200, 360):
        browser.open(address(service, "large"), width)
        assert browser.each("html", "node.scrollWidth - node.clientWidth") == [0]
        labels = browser.boxes("#quay .name, #quay .crane text, #quay .hatch text")
        assert (len(browser.boxes("#quay .crane")), len(browser.boxes(".tag"))) == (25, 25)
        assert min(label["height"] for label in labels) >= 8
        for one, other in combinations(labels, 2):
            across = min(one["right"], other["right"]) - max(one["left"], other["left"])
            assert across <= 0 or one["bottom"] <= other["top"] or other["bottom"] <= one["top"]
        spilling = browser.each("#vessels, #cranes", "node.scrollWidth > node.clientWidth")
        assert spilling == [False, False]


def test_it_says_when_contact_is_lost_and_recovers(browser, running):
    bus, service, relay = running
    berth(bus, "outage")
    browser.open(address(service, "outage"))
    relay.cut()
    soon(browser, "cannot reach its database", "#lost")
    status, page = service.get("/terminals/outage/page")
    assert (status, "This page keeps trying" in page) == (503, True)
    assert service.get("/terminals") == (503, '{"error": "the database is unavailable"}')
    service.kill()
    soon(browser, "No contact. The service does not answer.", "#lost")
    assert "2 of 2 working" in browser.text()
    relay.restore()
    service.start()
    bus.ask(event("crane.stopped", {"terminal": "outage", "crane": "QC2"}, at(600)))
    soon(browser, "1 stopped")
    assert browser.text("#lost") == ""
