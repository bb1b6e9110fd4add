import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.bus import Bus
from tests.support.postgres import own_database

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


def pytest_collection_modifyitems(items):
    """The slowest files first, so that the test processes end together."""
    slow = (
        "test_image.py",
        "test_crashes.py",
        "test_broker_faults.py",
        "test_broker_refusals.py",
        "test_hot_swap.py",
    )
    items.sort(key=lambda item: item.path.name not in slow)
