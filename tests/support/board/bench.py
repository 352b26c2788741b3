"""Setting a board up in a world: in this process, or under its real main.py on MicroPython."""

import csv
import gzip
import json
import math
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.support import micropython, needs
from wattlet.appliance.device import TICK_MS, Appliance
from wattlet.appliance.starting import start
from wattlet.appliance.wiring import wire
from wattlet_host.deploy import boards, provision
from wattlet_host.sim.board import modules
from wattlet_host.sim.board.world import POWER_ON, World
from wattlet_host.sim.rig.files import MemoryFiles

BOOT = Path(__file__).with_name("boot.py")
MAIN = needs.ROOT / "firmware" / "main.py"
START_S = 1_790_000_040  # on a minute
_NODE = """
const [wasm, compiled, tests, boards, script] = process.argv.splice(1);
const fs = await import("fs");
const mp = await (await import(wasm)).loadMicroPython({heapsize: 8 << 20});
function copy(from, to) {
  if (!fs.statSync(from).isDirectory()) return mp.FS.writeFile(to, fs.readFileSync(from));
  mp.FS.mkdirTree(to);
  for (const name of fs.readdirSync(from)) copy(`${from}/${name}`, `${to}/${name}`);
}
copy(compiled, "/lib");
copy(tests, "/lib/tests/support/board");
copy(boards, "/boards.json");
mp.runPython("import sys; assert sys.maxsize < 2**32");
// This build collects garbage only between calls.
const parts = fs.readFileSync(script, "utf8").split(/(?<=^gc.collect..\\n)/m);
for (const part of parts) mp.runPython(part);
"""


def settings(board, *changes, port=9, **wishes):
    """As deploy writes them, for the Wi-Fi that the world has and a broker on this computer."""
    if any(meter["chip"] == "runtime" for meter in boards.load(board).parts("meter")):
        changes = ("meter.rated_w=2000", *changes)
    wishes = {"broker": f"mqtt://127.0.0.1:{port}", "name": "plug", "tz": "UTC"} | wishes
    asked = provision.Wishes(board, changes, wifi="home", interval=60, **wishes)
    made = provision.compose(asked, {}, "0a1b2c", lambda ssid: "wifi-secret")[1]
    return made | {"deployed": START_S - 86_400}


def trace(seconds, peak_w):
    """`[ms, watts]` of a real washing machine's busiest stretch, or else of a made-up load."""
    path = needs.SHARED / "data/loads/fast/tracebase_washer.csv.gz"
    if path.exists() or needs.CI:
        with gzip.open(path, "rt") as file:
            rows = [(float(row["time"]), float(row["watts"])) for row in csv.DictReader(file)]
        heating = next(time for time, watts in rows if watts > 1500)
        rows = [(time - heating + 60, watts) for time, watts in rows]
    else:
        rows = [(time, 2000 * abs(math.sin(time / 99)) + time % 7 * 20) for time in range(seconds)]
    rows = [(time, watts) for time, watts in rows if 0 <= time < seconds]
    most = max(watts for _, watts in rows)
    return [[round(time * 1000), watts * peak_w / most] for time, watts in rows]


def _arguments(folder, chosen, events, seconds, linger, written, unix_s, main):
    if written is not False:
        (folder / "wattlet.json").write_text(json.dumps(chosen) if written is None else written)
    scenario = {"main": str(main), "board": chosen["board"], "unix_s": unix_s}
    scenario |= {"events": sorted(events, key=lambda event: event[0])}
    (folder / "scenario.json").write_text(
        json.dumps(scenario | {"ms": seconds * 1000, "linger": linger})
    )
    return BOOT, folder, folder / "scenario.json"


def run_main(folder, chosen, events=(), seconds=10, *, written=None, main=MAIN):
    """The world's report, with what was printed. `written` replaces the settings file's text."""
    arguments = _arguments(folder, chosen, events, seconds, False, written, START_S, main)
    with micropython.start(*arguments) as process:
        printed, _, report = process.communicate(timeout=120)[0].partition("REPORT ")
    assert report, printed
    return json.loads(report) | {"printed": printed}


@contextmanager
def running_main(folder, chosen, events=(), seconds=0, *, unix_s=START_S, heap=None, main=MAIN):
    """Yields a function that gives what has been printed, and fails if main.py has ended."""
    arguments = _arguments(folder, chosen, events, seconds, True, None, unix_s, main)
    log = folder / "console.txt"
    with log.open("w") as file, micropython.start(*arguments, stdout=file, heap=heap) as process:

        def printed():
            assert process.poll() is None, log.read_text()
            return log.read_text()

        try:
            yield printed
        finally:
            process.kill()


def run_32_bit(script, boards_file):
    """What `script` prints on the WebAssembly build, whose words are an ESP32's size."""
    wasm = next(needs.downloaded("wasm").glob("node_modules/@micropython/*/micropython.mjs"))
    paths = (wasm, micropython.compiled(), BOOT.parent, boards_file, script)
    command = [needs.tool("node"), "--input-type=module", "-e", _NODE, *paths]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stdout + done.stderr[-2000:]
    return done.stdout


class Broker:
    """The agent's link, with nothing behind it."""

    def __init__(self):
        self.up = True
        self.error = None
        self.retained = False
        self.sent = []
        self.inbox = []

    def connect(self, will_topic, will, idle):
        self.will = will_topic, will
        self.receive()

    def subscribe(self, topic):
        return True

    def publish(self, topic, payload, retain):
        self.sent.append((topic, bytes(payload), retain))

    def receive(self):
        if not self.up:
            raise OSError(104)
        return self.inbox.pop(0) if self.inbox else None

    def close(self):
        pass

    def on(self, leaf):
        return [payload for topic, payload, _ in self.sent if topic == f"wattlet/v1/plug/{leaf}"]

    def tell(self, leaf, payload):
        self.inbox.append((f"wattlet/v1/plug/{leaf}", payload))


class Plug:
    """An appliance on the ESP32's port and emulated chips, in this process."""

    def __init__(self, board, *changes, files=None, link=None, **wishes):
        self.settings = settings(board, *changes, **wishes) | {"forecast": False}
        self.world = World(self.settings["board"], unix_s=START_S)
        self.files = files or MemoryFiles()
        self.broker = link or Broker()
        self.chip = self.world.chips[0]
        self.logged = []
        self._boot()

    def restart(self, cause=POWER_ON, off_ms=0):
        """A power cut, or a reset. Nothing is saved first."""
        self.world.restart(cause, off_ms)
        self._boot()

    def _boot(self):
        self.appliance = Appliance(self, self.files)
        sys.modules.update(modules.stand_ins())
        try:
            from wattlet.appliance.esp32.pins import Hardware

            wire(self.appliance, self.settings["board"], Hardware(), self.world.advance)
        finally:
            for name in modules.stand_ins():
                del sys.modules[name]
        self.world.timer = TICK_MS, self.appliance.tick
        start(self.appliance, self.settings, self.broker, 0)
        self.agent = self.appliance.agent
        self.channel = self.appliance.channels[0]
        log = self.agent._events.log
        self.agent._events.log = lambda *event: log(*event) and not self.logged.append(event)

    def run(self, seconds, load=None):
        if load is not None:
            self.world.load(load)
        end = self.world.ms + seconds * 1000
        while self.world.ms < end:
            self.world.advance(self.appliance.poll())

    def watt_hours(self, meter=0):
        """Import and export, once all is saved."""
        self.run(12)
        scale = 10 ** -self.appliance.channels[meter].meter.exponent
        return tuple(steps / scale for steps in self.agent.totals(meter))

    def ticks_ms(self):
        return modules.time.ticks_ms()

    def unix_ms(self):
        return START_S * 1000 + self.world.ms

    def set_rtc(self, unix_s, exact):
        pass
