import pytest

from tests.sim import soak
from tests.support import needs
from wattlet.metering import recorder, restoring
from wattlet_host.errors import WattletError

SEEDS = 400 if needs.CI else 100


@pytest.mark.parametrize("first", range(0, SEEDS, 50))
def test_every_seed_keeps_the_promises(first):
    assert sum(map(soak.run, range(first, first + 50))) > 50


@pytest.mark.parametrize(
    ("where", "name", "fault"),
    [
        (recorder, "_CHECKPOINT_MS", 600_000),
        (restoring, "_replay", lambda *_: False),
    ],
)
def test_the_audit_catches_a_firmware_that_breaks_them(monkeypatch, where, name, fault):
    monkeypatch.setattr(where, name, fault)
    with pytest.raises(WattletError, match="with seed"):
        for seed in range(200):
            soak.run(seed)


def test_a_run_outlasts_the_intervals_opened_by_a_clock_that_was_ahead():
    assert soak.run(696)
