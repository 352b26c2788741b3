"""What an update changes on one device: from what is asked, and from what the device has."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from wattlet import flash
from wattlet.ports import settings as stored

from ...errors import WattletError
from ...net.mqtt import Address
from ...store import Store
from .. import layout, provision, socs
from ..provision import Wishes
from .delivery import State
from .keys import Key
from .package import APP, Package, pack


@dataclass(frozen=True)
class Order:
    """What is asked of every device."""

    wishes: Wishes = field(default_factory=Wishes)
    trial_s: int = 120
    wait_s: int = 30
    settings_only: bool = False
    change_board: bool = False
    app: layout.Files | None = None  # None leaves it as it is, and an empty one removes it
    ask_wifi_password: Callable[[str], str] = lambda ssid: ""

    @cached_property
    def firmware(self) -> layout.Files:
        return {} if self.settings_only else layout.firmware_files()


class Change:
    """`key` is the one that the device will trust. WattletError if it cannot take the order."""

    def __init__(self, device: str, state: State, order: Order, key: Key) -> None:
        self.device = device
        self.before, self._facts = state.settings, state.facts
        self._has_own_secret = state.has_own_secret
        self._order = order
        self._key = key
        self._board, self.settings = provision.compose(
            order.wishes, self.before, "", order.ask_wifi_password
        )
        self._files: layout.Files = {}
        self._ids = {part: self._facts[part] for part in ("firmware", APP)}
        self.frozen = bool(self._facts["frozen"])
        if order.firmware and not self.frozen:
            self._include("firmware", order.firmware)
        if order.app is not None:
            self._include(APP, order.app)
            self.settings.pop(APP, None)
            self.settings |= {APP: True} if order.app else {}
        self._check()

    @property
    def needed(self) -> bool:
        return (
            self.settings | {"deployed": 0} != self.before | {"deployed": 0}
            or any(self._facts[part] != each for part, each in self._ids.items())
            or self._facts["keys"] != [self._key.public.hex()]
            or not self._has_own_secret
        )

    def enrol(self, store: Store) -> bool:
        """Give it the hub's password, if it needs one. True if that is a new one.

        A password that the device is using is never replaced: a rollback would shut it out.
        """
        wishes, broker = self._order.wishes, self.settings["broker"]
        given = wishes.password or (wishes.broker and Address.parse(wishes.broker).password)
        lacking = "password" not in broker and (wishes.broker or wishes.name)
        if given or not self.settings.get("hub", True) or not (lacking or wishes.hub):
            return False
        if self.settings["device"] == self.device and provision.is_enrolled(self.before, store):
            broker["password"] = self.before["broker"]["password"]
            return False
        provision.check_unused(self.settings, self.before, store)
        return provision.enrol(self.settings, store)

    def package(self, signer: Key) -> Package:
        sequence = max(self._facts["sequence"] + 1, int(time.time()))
        firmware, app = self._ids["firmware"], self._ids[APP]
        record = layout.record_file(
            self._board, self._key, self.settings["device"], firmware, app, sequence
        )
        return pack(
            self._files | record | layout.settings_file(self.settings),
            signer,
            board=(
                self._facts["board"] if self._order.change_board else layout.board_name(self._board)
            ),
            device=self.device,
            sequence=sequence,
            trial_s=self._order.trial_s,
            gone=[APP] if self._order.app == {} else [],
        )

    def _include(self, part: str, files: layout.Files) -> None:
        self._ids[part] = layout.build_id(layout.sums(files))
        if self._ids[part] != self._facts[part]:
            self._files |= files

    def _check(self) -> None:
        facts = self._facts
        if self.before["format"] > stored.FORMAT:
            raise WattletError("a newer wattlet deployed it; upgrade this one")
        if self._ids["firmware"] != facts["firmware"] and facts["stored_format"] != flash.FORMAT:
            raise WattletError(
                "its firmware and this one store readings differently, so it could not roll back;"
                " use `wattlet deploy`"
            )
        if any(
            n.endswith(".mpy") and data[1] != facts["mpy_version"]
            for n, data in self._files.items()
        ):
            version = ".".join(map(str, facts["micropython"][:2]))
            raise WattletError(f"it needs other bytecode: pip install 'mpy-cross=={version}.*'")
        if self._board.soc == socs.LINUX:
            raise WattletError(f"{self._board.source} is a Linux computer")
        if self._order.change_board and (
            why := socs.mismatch(self._board.soc, facts["machine"], facts["micropython"])
        ):
            raise WattletError(why)
