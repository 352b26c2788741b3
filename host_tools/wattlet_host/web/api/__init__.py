"""The JSON API. Its shapes are declared apart from the facility's, as they must never change."""

from fastapi import APIRouter

from . import alerts, bills, changes, devices, exports, imports, load, parts, prices, relays

DESCRIPTION = (
    "Times are Unix seconds. Amounts are in a node's `unit` (Wh, for electricity), and `watts` is"
    " that unit an hour, negative for export. What is unknown is `null`, never zero. `coverage`,"
    " from 0 to 1, is the share of a node's meters that a figure accounts for. Where an answer has"
    " a `next`, that is the address of its next page."
)
TAGS = [
    {"name": "Load", "description": "Any role for the site; an operator for any other `node`."},
    {"name": "Parts", "description": "For an operator or an owner."},
    {"name": "Devices", "description": "An operator may read; only an owner may change."},
    {"name": "Changes", "description": "An operator may read; only an owner may change."},
    {"name": "Imports", "description": "An operator may read; only an owner may change."},
    {"name": "Prices", "description": "An operator may read; only an owner may change."},
    {"name": "Monitoring", "description": "Any role for health; an operator for the rest."},
]

router = APIRouter(prefix="/api/v1")
for _module in (load, bills, exports, parts, devices, relays, changes, imports, prices, alerts):
    router.include_router(_module.router)
