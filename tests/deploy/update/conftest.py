import pytest

from tests.support import needs
from tests.support.board import updating
from tests.support.servers import running_hub


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    needs.module("cryptography")
    updating.be_quick(monkeypatch)


@pytest.fixture
def data(tmp_path):
    return tmp_path / "hub"


@pytest.fixture
def hub(data):
    with running_hub(data, limited=False) as running:
        yield running


@pytest.fixture
def update(wattlet, data):
    def run(*arguments, status=0, **options):
        return wattlet("update", *arguments, "--data", data, status=status, **options)

    return run
