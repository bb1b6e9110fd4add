import pytest

from tests.support.private_broker import PrivateBroker


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'quayplan.db'}"
    return request.getfixturevalue("postgres_url")


@pytest.fixture(scope="session")
def node(tmp_path_factory):
    with PrivateBroker(tmp_path_factory.mktemp("broker")) as private:
        yield private


@pytest.fixture
def broker(node):
    node.restore()
    return node
