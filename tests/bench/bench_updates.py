"""The heap that a board needs during an update of every file, and on the trial after it.

The board is that of `bench_boards`, with a full ring that it backfills meanwhile. Its link is
broken while it checks the signature, in the middle of a file, and after the trial, so that it also
makes a projection at each of those times.
"""

import json
import shutil
import sys
from unittest import mock

import cbor2

from tests.bench import board_rig
from tests.bench.board_broker import PUBLISH, SUBSCRIBE, Broker
from tests.bench.board_rig import ROOMY_KIB, Rig
from tests.bench.figures import Figure
from tests.support import needs
from wattlet.appliance.update import receiver
from wattlet_host.deploy import layout
from wattlet_host.deploy.update import channel, package
from wattlet_host.deploy.update.delivery import PIECE_BYTES
from wattlet_host.deploy.update.keys import Keys

DEVICE = "kitchen-plug"
CASES = (("athom-plug-v3", False, 84), ("shelly-plus-2pm-v019", True, 96))
NOT_MQTT = b"\xd0\x01"
TOPIC = f"wattlet/v1/{DEVICE}/update".encode()


class Updater(Broker):
    """Also the host of an update. Like the real one, it asks again if it gets no answer, and
    offers again if the device had no memory."""

    def begin(self, secret, update):
        self._secret, self._update = secret, update
        self._breaks = {"signature", "file", "kept"}
        self._request = update and [receiver.OFFER, update.envelope]
        self.last = {}
        self.step = None
        self._waiting = False

    def _answer(self, kind, body, unix_ms):
        usual = super()._answer(kind, body, unix_ms)
        if kind == SUBSCRIBE and TOPIC in body and self._request:
            return usual + self._ask()
        end = 2 + int.from_bytes(body[:2])
        if kind == PUBLISH and body[2:end].endswith(b"/version"):
            self.step = json.loads(body[end:])["update"].get("step")
            if self.step in self._breaks:
                self._breaks.remove(self.step)
                return NOT_MQTT
        if kind == PUBLISH and body[2:end].endswith(b"/present") and self._request:
            waited, self._waiting = self._waiting, True
            return self._ask() if waited else usual
        if kind != PUBLISH or body[2:end] != TOPIC:
            return usual
        self._waiting = False
        self.last = json.loads(channel.unseal(self._secret, body[end : end + 12], body[end + 13 :]))
        if self.last.get("state") in ("idle", "no memory"):
            self._request = [receiver.OFFER, self._update.envelope]
            return self._ask()
        if self.last.get("state") != "working":
            return None
        self._request, stage = [receiver.PROCEED], "signature"
        if self.last["wanted"]:
            name, at = self.last["wanted"]
            self._request = [
                receiver.PIECE,
                name,
                at,
                self._update.parts[name][at : at + PIECE_BYTES],
            ]
            stage = "file" if at and name != "index" else None
        if stage in self._breaks:
            self._breaks.remove(stage)
            return NOT_MQTT
        return self._ask()

    def _ask(self):
        sealed = channel.seal(self._secret, bytes(12), cbor2.dumps(self._request))
        body = (len(TOPIC) + 4).to_bytes(2) + TOPIC + b"/set" + sealed
        high, low = divmod(len(body), 128)
        return bytes((PUBLISH << 4, low | 128, high) if high else (PUBLISH << 4, low)) + body


class UpdateRig(Rig):
    def __enter__(self):
        with mock.patch.object(board_rig, "Broker", Updater):
            return super().__enter__()

    def prepare(self):
        self._broker.begin(None, None)
        self.fill_ring()
        self._key = Keys(self._folder).current()
        # MicroPython does not read past the end of a module, so this changes no code.
        files = {name: data + b"." for name, data in layout.firmware_files().items()}
        self._package = package.pack(
            files, self._key, board=self.name, device=DEVICE, sequence=1 << 32, trial_s=100
        )

    def update(self, heap_kib):
        """The run that failed, or the trial's."""
        image = shutil.copy(self._image, self._folder / "run.img")
        self._broker.begin(self._key.secret(DEVICE), self._package)
        run = self._run(image, heap_kib, 200_000, [(0, "vary", 80)])
        if self._broker.last.get("state") != "restarting" or run.failure != "HALTED reset":
            run.failure += f" the update ended with {self._broker.last}"
            return run
        if self._broker.projections < 3:
            run.failure = "it made too few projections"
            return run
        self._broker.begin(None, None)
        run = self._run(image, heap_kib, 40_000, [(0, "vary", 80)])
        run.failure = run.failure or ("" if self._broker.step == "kept" else "it was not kept")
        return run


def figures():
    needs.micropython32()
    for case in CASES:
        yield least_heap(*case)[0]


def least_heap(name, every_option, target):
    with UpdateRig(name, every_option=every_option) as rig:
        rig.prepare()
        failed = roomy = rig.update(ROOMY_KIB)
        assert not roomy.failure, f"{name}: {roomy.failure}\n{roomy.printed}"
        kib = roomy.held // 1024 + 10  # the update's code alone takes more
        while (run := rig.update(kib + roomy.share / 1024)).failure:
            assert kib < ROOMY_KIB, f"{name}: {run.failure}\n{run.printed}"
            failed, kib = run, kib + 1
    case = f"{name} {'with every option' if every_option else 'at its defaults'}"
    beside = f"it holds {run.held / 1024:.1f} after the trial"
    title = f"least 32-bit heap in an update, {case}"
    return Figure(title, kib, "KiB", at_most=target, beside=beside), failed


if __name__ == "__main__":
    figure, last_failure = least_heap(sys.argv[1], "defaults" not in sys.argv, None)
    print(f"{figure}\nWith 1 KiB less: {last_failure.failure}\n{last_failure.printed}")
