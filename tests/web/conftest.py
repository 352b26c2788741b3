import pytest

from tests.support.servers import running_hub, shared_postgres
from tests.web.building import building


@pytest.fixture
def hub():
    with running_hub() as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def where(request, tmp_path):
    """A database with no data on each engine."""
    return tmp_path if request.param == "sqlite" else shared_postgres().database(migrated=True)


@pytest.fixture
def house():
    with building() as built:
        yield built
