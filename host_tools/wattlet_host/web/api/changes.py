"""Changes to the books: corrections, dated moves, replacements, and the log of them all."""

from decimal import Decimal
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from pydantic import BaseModel, ConfigDict, Field

from ...facility import Editor, Proposal
from ...store.changes import CorrectionKind, Kind
from ...store.readings import END_OF_TIME
from .. import fleet
from ..access import AnyRole, operator, owner
from ..asking import instant
from ..site import Site, ThisSite
from .paging import Limit, Next, next_page

router = APIRouter(tags=["Changes"], dependencies=[Depends(operator)])
_OWNER = [Depends(owner)]

DryRun = Annotated[bool, Query(description="Say what would change, and change nothing.")]
Time = Annotated[
    int | str | None,
    Field(description="Unix seconds or ISO 8601; with no offset, in the site's zone."),
]


class Change(BaseModel):
    id: int
    kind: Kind
    start: int | None = Field(description="`null` for all history.")
    end: int | None = Field(description="Only a correction has one.")
    device: str | None
    meter: str | None = Field(description="`null` for all of the device's.")
    value: str | None = Field(description="A move's place, the new device, or the factor.")
    reason: str | None
    author: str | None
    made: int | None
    undone: int | None
    undone_by: str | None


class ChangeLog(BaseModel):
    changes: list[Change]
    next: Next


class BillChange(BaseModel):
    """A total is `null` where there is no such bill."""

    node: str
    start: int
    end: int
    currency: str
    before: Decimal | None
    after: Decimal | None
    difference: Decimal


class Outcome(BaseModel):
    change: int | None = Field(description="Its id in the log, if it added an entry.")
    changed_bills: list[BillChange] = Field(description="The closed bills that it changes.")
    warnings: list[str]
    password: str | None = Field(description="Of a device that it enrolled. It is told only once.")


class _Reasoned(BaseModel):
    model_config = ConfigDict(extra="forbid")
    reason: str | None = None


class Correction(_Reasoned):
    """Of the readings that start from `start` up to `end`, which is by default now.

    `void` and `scale` need `start` and `reason`. With no `start`, `accept` takes all that are
    left out.
    """

    kind: CorrectionKind
    start: Time = None
    end: Time = None
    factor: Decimal | None = Field(None, description="For `scale`.")
    meter: str | None = Field(None, description="By default, all of the device's.")


class Move(_Reasoned):
    place: str | None = Field(description="`null` for where the facility's file says.")
    start: Time = None


class Retirement(_Reasoned):
    at: Time = None


class Replacement(Retirement):
    by: str = Field(description="The new device, which is enrolled if need be.")


@router.get("/changes")
def list_changes(
    request: Request,
    site: ThisSite,
    device: Annotated[str | None, Query(description="By default, all.")] = None,
    after: Annotated[int, Query(ge=0, description="Begin after this id.")] = 0,
    limit: Limit = 1_000,
) -> ChangeLog:
    """Every change, oldest first, with its reason and its author."""
    found = [
        change
        for change in site.hub.store.changes.all()
        if change.id > after and (not device or change.concerns(device))
    ]
    rows = []
    for change in found[:limit]:
        fields = {name: value or None for name, value in change._asdict().items()}
        fields["end"] = None if change.end == END_OF_TIME else change.end
        fields["value"] = None if change.kind == "file" else fields["value"]
        rows.append(Change.model_validate(fields))
    more = len(found) > limit
    return ChangeLog(changes=rows, next=next_page(request, after=rows[-1].id) if more else None)


@router.post("/changes/{number}/undo", dependencies=_OWNER)
def undo(site: ThisSite, viewer: AnyRole, number: int, dry_run: DryRun = False) -> Outcome:
    """Undo a change. It stays in the log."""
    return _carry_out(site, fleet.editor(site, viewer).undo(number), dry_run)


@router.post("/devices/{name}/corrections", dependencies=_OWNER)
def correct(
    site: ThisSite, viewer: AnyRole, name: str, asked: Correction, dry_run: DryRun = False
) -> Outcome:
    """Void, scale or accept readings. The raw readings are kept."""
    editor = fleet.editor(site, viewer, asked.reason)
    target = f"{name}.{asked.meter}" if asked.meter else name
    start, end = time_of(editor, "start", asked.start), time_of(editor, "end", asked.end)
    return _carry_out(site, editor.correct(asked.kind, target, start, end, asked.factor), dry_run)


@router.post("/devices/{name}/move", dependencies=_OWNER)
def move(
    site: ThisSite, viewer: AnyRole, name: str, asked: Move, dry_run: DryRun = False
) -> Outcome:
    """Move a device from `start` on, or with none for all history."""
    editor = fleet.editor(site, viewer, asked.reason)
    start = time_of(editor, "start", asked.start) or 0
    return _carry_out(site, editor.move(name, asked.place, start), dry_run)


@router.post("/devices/{name}/replace", dependencies=_OWNER)
def replace(
    site: ThisSite, viewer: AnyRole, name: str, asked: Replacement, dry_run: DryRun = False
) -> Outcome:
    """Another device takes its place in the tree, by default from now."""
    editor = fleet.editor(site, viewer, asked.reason)
    return _carry_out(
        site, editor.replace(name, asked.by, time_of(editor, "at", asked.at)), dry_run
    )


@router.post("/devices/{name}/retire", dependencies=_OWNER)
def retire(
    site: ThisSite,
    viewer: AnyRole,
    name: str,
    asked: Retirement | None = None,
    dry_run: DryRun = False,
) -> Outcome:
    """Revoke it, and count it nowhere, by default from now. Its past stays in the books."""
    asked = asked or Retirement()
    editor = fleet.editor(site, viewer, asked.reason)
    return _carry_out(site, editor.retire(name, time_of(editor, "at", asked.at)), dry_run)


@router.delete("/devices/{name}", dependencies=_OWNER)
def delete(
    site: ThisSite,
    viewer: AnyRole,
    name: str,
    confirm: Annotated[str, Query(description="The device's name again.")] = "",
    dry_run: DryRun = False,
) -> Outcome:
    """Delete a device and all its readings. This cannot be undone."""
    proposal = fleet.editor(site, viewer).delete(name)
    if confirm != name and not dry_run:
        raise HTTPException(422, f"this deletes its readings for good; add ?confirm={name}")
    return _carry_out(site, proposal, dry_run)


def time_of(editor: Editor, name: str, time: int | str | None) -> int | None:
    return instant(editor.facility.zone, name, None if time is None else str(time), None)


def _carry_out(site: Site, proposal: Proposal, dry_run: bool) -> Outcome:
    bills = [BillChange.model_validate(bill, from_attributes=True) for bill in proposal.bills]
    warnings = proposal.warnings
    number, password = (None, None) if dry_run else fleet.apply(site, proposal)
    return Outcome(change=number, changed_bills=bills, warnings=warnings, password=password)
