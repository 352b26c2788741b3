import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from tests.support.servers import shared_postgres
from wattlet_host.cli import main
from wattlet_host.store import open_store

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def wattlet():
    """Runs the command line in this process, and checks its exit status."""

    def run(*arguments, status=0, **options):
        result = CliRunner().invoke(
            main, list(map(str, arguments)), catch_exceptions=False, **options
        )
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(params=["sqlite", "postgresql"])
def where(request, tmp_path):
    """An empty database of each kind, as `open_store` takes it."""
    if request.param == "sqlite":
        return tmp_path / "hub"
    # The `store` fixture would make the tables anyway, and a template has them sooner.
    return shared_postgres().database(migrated="store" in request.fixturenames)


@pytest.fixture
def store(where):
    with open_store(where) as opened:
        yield opened
