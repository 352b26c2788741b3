"""The forms of a device's page that change the books. Each asks first if closed bills change."""

from decimal import Decimal
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Form, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, BeforeValidator

from ...facility import Editor, Proposal
from ...facility.wording import describe_change
from .. import fleet
from ..access import AnyRole, owner
from ..api.changes import time_of
from ..frame import render
from ..site import ThisSite

router = APIRouter(prefix="/devices", include_in_schema=False, dependencies=[Depends(owner)])


class Asked(BaseModel):
    action: Literal["void", "scale", "accept", "move", "replace", "retire", "delete", "undo"]
    start: str = ""
    end: str = ""
    factor: Annotated[Decimal | None, BeforeValidator(lambda text: text or None)] = None
    meter: str = ""
    place: str = ""
    by: str = ""
    number: int = 0
    reason: str = ""
    confirmed: bool = False


@router.post("/{name}/changes")
def change_form(
    request: Request, site: ThisSite, viewer: AnyRole, name: str, asked: Annotated[Asked, Form()]
) -> Response:
    device = site.hub.store.devices.get(name)
    proposal = _propose(fleet.editor(site, viewer, asked.reason), name, asked)
    deletes = asked.action == "delete"
    if not asked.confirmed and (deletes or proposal.bills or proposal.warnings):
        zone, change = proposal.after.zone, proposal.change
        undone = [f"undo: {describe_change(each, zone)}" for each in proposal.undoes]
        return render(
            request,
            "confirm.html",
            device=device,
            proposal=proposal,
            deletes=deletes,
            what=describe_change(change, zone) if change else "".join(undone),
            fields=asked.model_dump(exclude_defaults=True),
        )
    _, password = fleet.apply(site, proposal)
    if password:
        new = asked.by.strip()
        return render(request, "credentials.html", name=new, password=password, hub=site.hub)
    return RedirectResponse("/devices" if deletes else f"/devices/{name}", 303)


def _propose(editor: Editor, name: str, asked: Asked) -> Proposal:
    start, end = time_of(editor, "from", asked.start), time_of(editor, "until", asked.end)
    match asked.action:
        case "move":
            return editor.move(name, asked.place or None, start or 0)
        case "replace":
            return editor.replace(name, asked.by.strip(), start)
        case "retire":
            return editor.retire(name, start)
        case "delete":
            return editor.delete(name)
        case "undo":
            return editor.undo(asked.number)
        case kind:
            target = f"{name}.{asked.meter}" if asked.meter else name
            return editor.correct(kind, target, start, end, asked.factor)
