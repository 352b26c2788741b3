from decimal import Decimal
from typing import Annotated, Literal

import pytest
from pydantic import Field, StrictBool, model_validator

from wattlet_host import tomlfile
from wattlet_host.tomlfile import FileError, Many, MistakeError, Table, Text, number, whole


class Door(Table):
    width: Annotated[Decimal, number(0, 5, places=2)]
    side: Literal["left", "right"] = "left"


class Shed(Table):
    name: Text = "Shed"
    floor_count: Annotated[int, whole(1, 3)] = 1
    locked: StrictBool = False
    door: Annotated[Many[Door], Field(max_length=2, default_factory=list)]
    hatch: Door | None = None

    @model_validator(mode="after")
    def _has_a_door_to_lock(self):
        if self.locked and not self.door:
            raise MistakeError("needs a door", "locked")
        return self


def shed(text):
    return tomlfile.validate(Shed, tomlfile.load(text, "f"), "f")


def test_keys_and_values_are_taken_as_people_write_them():
    found = shed("NAME = 12\nFloor-Count = 2.0\n[door]\nwidth = 0.85")
    assert (found.name, found.floor_count, found.door[0].width) == ("12", 2, Decimal("0.85"))


@pytest.mark.parametrize(
    "text, message",
    [
        ("nmae = 1", "nmae is not a setting; did you mean name?"),
        ("[hatch]\nx = 1", "hatch.x is not a setting; use width, side"),
        ("name = 1\nName = 2", "name is given twice"),
        ("floor_count = 1.5", "floor_count must be a whole number"),
        ("floor_count = 4", "floor_count must be from 1 to 3"),
        ('locked = "yes"', "locked must be true or false, with no quotes"),
        ("locked = true", "locked needs a door"),
        ("hatch = 1", "hatch must be a table, headed [hatch]"),
        ("door = [{width = 1}, {}]", "door[2].width is missing"),
        ('door = {width = 1, side = "up"}', "door[1].side must be 'left' or 'right'"),
        ("door = [{width = 1}, {width = 1}, {width = 1}]", "door is given over 2 times"),
    ],
)
def test_the_first_mistake_is_named(text, message):
    with pytest.raises(FileError) as raised:
        shed(text)
    assert str(raised.value) == f"f: {message}"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_text_is_read_as_editors_save_it(tmp_path, encoding):
    (path := tmp_path / "f").write_bytes('name = "Café"\r\n'.encode(encoding))
    assert tomlfile.read_text(path) == 'name = "Café"\n'


def test_a_file_over_its_limit_is_refused(tmp_path):
    (path := tmp_path / "f").write_bytes(b"#" * 1_025)
    with pytest.raises(FileError, match="at most 1 KiB"):
        tomlfile.read_text(path, 1_024)
