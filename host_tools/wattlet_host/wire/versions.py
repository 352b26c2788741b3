"""A device's `version` message, which is JSON. See docs/updates.md."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, Field, ValidationError

from .messages import MessageError

MOST_BYTES = 4_096


def _printable(text: str) -> str:
    return "".join(letter for letter in text[:1_000] if letter.isprintable() or letter == "\n")


Text = Annotated[str, AfterValidator(_printable)]
Whole = Annotated[int, Field(ge=0, lt=1 << 40)]


class LastUpdate(BaseModel):
    sequence: Whole = 0
    step: Text = ""
    why: Text = ""


class LastCrash(BaseModel):
    time: Whole | None = None
    text: Text


class VersionReport(BaseModel):
    version: Text
    firmware: Text | None = None
    update: LastUpdate = LastUpdate()
    refusal: Text | None = None
    crash: LastCrash | None = None


def decode(payload: bytes) -> VersionReport:
    try:
        if len(payload) <= MOST_BYTES:
            return VersionReport.model_validate_json(payload)
    except ValidationError:
        pass
    raise MessageError("not a version message")
