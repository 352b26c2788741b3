import pytest

from tests.support.gateways import served


@pytest.fixture(scope="package")
def hub(tmp_path_factory):
    """One real hub with all three gateways. It must log nothing, whatever its clients do."""
    flags = ("--sunspec-port", 0, "--bacnet-port", 0, "--mms-port", 0, "--mms-all")
    with served(tmp_path_factory.mktemp("hub"), *flags) as running:
        started = running.hub.output()
        yield running
        assert running.api("present")["node"] == "_site"
        assert running.hub.output() == started
