"""What the gateways must remember of each node: its number, and its registers."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .database import Database

_LOCK = "gateway_node"
_SELECT = """
SELECT name, imported, exported, import_offset, export_offset, revision
FROM gateway_node WHERE imported IS NOT NULL
"""
_UPDATE = """
UPDATE gateway_node SET imported = :imported, exported = :exported, revision = :revision,
    import_offset = :import_offset, export_offset = :export_offset
WHERE name = :name
"""


class Registers(NamedTuple):
    """In thousandths of the node's unit. gateway/registers.py has the rules."""

    imported: int
    exported: int
    import_offset: int
    export_offset: int
    revision: str


def numbers(db: Database, names: Sequence[str]) -> dict[str, int]:
    """The number of each name. New names get the next numbers, in order, from 1."""
    select = "SELECT name, number FROM gateway_node"
    known: dict[str, int] = dict(db.rows(select))
    if not known.keys() >= set(names):
        with db.transaction():
            db.lock(_LOCK)
            known = dict(db.rows(select))
            new = [name for name in names if name not in known]
            rows = list(enumerate(new, max(known.values(), default=0) + 1))
            db.run_many("INSERT INTO gateway_node (number, name) VALUES (?, ?)", rows)
        known |= {name: number for number, name in rows}
    return known


def registers(db: Database) -> dict[str, Registers]:
    return {name: Registers(*rest) for name, *rest in db.rows(_SELECT)}


def update(
    db: Database, change: Callable[[dict[str, Registers]], dict[str, Registers]]
) -> dict[str, Registers]:
    """Store what `change` makes of the registers, one hub at a time. Returns them all."""
    with db.transaction():
        db.lock(_LOCK)
        before = registers(db)
        after = change(before)
        changed = [name for name in after if after[name] != before.get(name)]
        db.run_many(_UPDATE, [{"name": name, **after[name]._asdict()} for name in changed])
    return before | after
