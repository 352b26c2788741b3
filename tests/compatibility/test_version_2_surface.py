"""What the second release offered."""

from pathlib import Path

from tests.compatibility.surface import surface
from tests.support import needs

OFFERED = Path(__file__).with_name("2") / "surface.txt"


def test_all_that_it_offered_is_still_there():
    needs.module("authlib")
    assert not set(OFFERED.read_text().splitlines()) - surface()
