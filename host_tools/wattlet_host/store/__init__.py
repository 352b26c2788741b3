"""What the hub knows, in SQLite or PostgreSQL.

`open_store` gives a `Store`, whose attributes each look after a few tables. Other parts with
tables of their own take `store.db`. Everything here may be used from several threads.
"""

from pathlib import Path
from typing import Self

from ..errors import require
from ..formats.common.output import drafted
from .accounts import Accounts
from .alerts import Alerts
from .changes import Changes
from .database import Database
from .database import StoreError as StoreError
from .devices import Devices
from .events import Events
from .others import Others
from .prices import Prices
from .projections import Projections
from .readings import Readings
from .relay_commands import RelayCommands
from .relays import Relays
from .schema import migrate
from .settings import Settings
from .sqlite import Sqlite
from .versions import Versions

__all__ = ["open_store"]  # to hand to `ThirdParty.pull` or `Receiver`; its attributes are internal

FILE = "wattlet.db"


class Store:
    def __init__(self, db: Database) -> None:
        try:
            migrate(db)
        except StoreError:
            db.close()
            raise
        self.db = db
        self.settings = Settings(db)
        self.devices = Devices(db)
        self.accounts = Accounts(db, self.devices, self.settings)
        self.versions = Versions(db, self.devices)
        self.others = Others(db, self.devices, self.accounts)
        self.relays = Relays(db)
        self.relay_commands = RelayCommands(db)
        self.readings = Readings(db)
        self.changes = Changes(db)
        self.events = Events(db)
        self.projections = Projections(db)
        self.alerts = Alerts(db)
        self.prices = Prices(db, self.settings)

    def back_up(self, path: Path) -> None:
        """Write a consistent copy to a new file, while hubs go on running."""
        if path.exists():
            raise StoreError(f"{path} exists already; choose a new name")
        with drafted(path, 0o600) as draft:
            self.db.back_up(draft)

    def close(self) -> None:
        self.db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_store(where: Path | str | None, *, create: bool = True) -> Store:
    """Open a hub's directory, a `postgresql://` or `sqlite:///` URL or, with None, memory."""
    return Store(open_database(where, create=create))


def open_database(where: Path | str | None, *, create: bool = True) -> Database:
    """As `open_store`, but with its tables left as they are."""
    if where is None:
        return Sqlite(None)
    if isinstance(where, str) and where.startswith(("postgresql://", "postgres://")):
        require("postgres", "psycopg")
        from .postgres import Postgres

        return Postgres(where)
    if isinstance(where, str) and where.startswith("sqlite:///"):
        path = Path(where.removeprefix("sqlite:///"))
    elif isinstance(where, str) and "://" in where:
        raise StoreError("a database's URL starts with postgresql:// or sqlite:///")
    else:
        path = Path(where, FILE)
    if create:
        path.parent.mkdir(parents=True, exist_ok=True)
    elif not path.exists():
        raise StoreError(f"there is no hub at {path}; name its directory with --data, or give --db")
    return Sqlite(path)
