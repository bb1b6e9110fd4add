import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.bus import Bus
from tests.support.postgres import own_database

SLOWEST_FIRST = (
    "tests/runtime/test_broker_",
    "tests/runtime/test_order.py",
    "tests/terminal/test_closed_loop.py",
    "tests/operations/test_image.py",
    "tests/history/",
    "tests/terminal/",
    "tests/tractors/",
    "tests/runtime/",
    "",
)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
# For a longer hunt: pytest --hypothesis-profile=loose --hypothesis-seed=N
settings.register_profile("loose", settings.get_profile("seeded"), derandomize=False)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _own_settings(tmp_path_factory):
    """Keeps the developer's own settings and plugins out of the tests."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("QUAYPLAN_")]:
            if not name.startswith(("QUAYPLAN_TEST_", "QUAYPLAN_CACHE_DIR")):
                patch.delenv(name)
        patch.setenv("QUAYPLAN_PLUGIN_DIR", str(tmp_path_factory.mktemp("plugins")))
        yield


@pytest.fixture
def bus():
    with Bus() as own:
        yield own


@pytest.fixture
def postgres_url():
    with own_database() as url:
        yield url


@pytest.hookimpl(tryfirst=True)  # xdist reads the groups in a hook of the same name.
def pytest_collection_modifyitems(items):
    """Groups the tests that one process should run. The slowest go first, so all end together."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group(item)))
    items.sort(key=lambda item: [*map(item.nodeid.startswith, SLOWEST_FIRST)].index(True))


def _group(item):
    """Tests that share a costly fixture stay together, so that it is set up once."""
    if "node" in item.fixturenames:
        return "private-broker"
    if "day" in item.fixturenames and item.path.parent.name == "operations":
        return "watched-day"
    own = f"{item.path.parent.name}.{item.path.stem}"
    # Each of these simulates a whole day, and they share nothing.
    return f"{own}.{item.originalname}" if item.path.name == "test_closed_loop.py" else own
