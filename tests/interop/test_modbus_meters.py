"""The hub reads meters from npm's `modbus-serial` server, in registers that pysunspec2 lays out."""

import json
import subprocess
import sys

from tests.interop import install
from tests.support import needs
from tests.support.servers import Process, listening, running_hub, wait_for

LAY_OUT = """
import json, struct, sys
sys.path.insert(0, sys.argv[1])
from sunspec2.device import Model

def words(model_id, **points):
    model = Model(model_id)
    for name, value in points.items():
        model.points[name].value = value
    data = model.get_mb()
    return [model_id, len(data) // 2 - 2, *struct.unpack(f">{len(data) // 2 - 2}H", data[4:])]

def device(*models):
    return [0x5375, 0x6E53, *words(1, SN="A1"), *sum(models, []), 0xFFFF, 0]

more = int(sys.argv[2])
integers = words(203, W=-1234, W_SF=1, TotWhImp=70_000_000 + more, TotWhExp=5, TotWh_SF=0)
floats = words(213, W=812.5, TotWhImp=1000.0, TotWhExp=2000.0 + more)
print(json.dumps({1: device(words(103), integers), 2: device(floats)}))
"""
# Units 1 and 2 are SunSpec. Unit 3 is an SDM630, and unit 4 an SDM120.
SERVER = """
const [library, file, port] = process.argv.slice(1);
const state = () => JSON.parse(require("fs").readFileSync(file));
const refuse = () => { throw { modbusErrorCode: 2 }; };
new (require(library).ServerTCP)({
    getHoldingRegister: (address, unit) => (state()[unit] || [])[address - 40000] ?? refuse(),
    getInputRegister: (address, unit) => {
        const values = { 12: 100, 52: unit == 3 ? 300 : undefined, 72: state().kwh, 74: 1 };
        const bytes = Buffer.alloc(4);
        bytes.writeFloatBE(values[address & ~1] ?? refuse());
        return bytes.readUInt16BE(address % 2 * 2);
    },
}, { host: "127.0.0.1", port: Number(port) });
"""


def test_sunspec_and_eastron_meters_behind_one_gateway(tmp_path, wattlet):
    library = install.npm("modbus-serial", "--omit=optional", "modbus-serial@8") / "modbus-serial"
    sunspec = install.pypi("pysunspec2-models", "--no-deps", "pysunspec2==1.3.7")
    port, file = needs.free_port(), tmp_path / "registers.json"

    def set_meters(more_wh):
        laid_out = subprocess.check_output([sys.executable, "-c", LAY_OUT, sunspec, str(more_wh)])
        draft = tmp_path / "draft"
        draft.write_text(json.dumps(json.loads(laid_out) | {"kwh": 50 + more_wh / 1000}))
        draft.replace(file)

    set_meters(0)
    for unit, kind in enumerate(("sunspec", "sunspec", "eastron", "eastron"), 1):
        where = "--address", f"127.0.0.1:{port}", "--unit-id", unit
        wattlet("device", "add", f"m{unit}", "--kind", kind, *where, "--data", tmp_path)
    node = Process([needs.tool("node"), "-e", SERVER, library, file, port], lambda: listening(port))
    with node, running_hub(tmp_path) as hub:
        devices = hub.store.devices
        wait_for(lambda: all(each.demands for each in devices.all()), 40)
        assert [each.demands[0] / 1000 for each in devices.all()] == [-12_340, 812.5, 300, 100]
        set_meters(125)
        expected = [[1250, 0], [0, 1250], [1250, 0], [1250, 0]]
        wait_for(lambda: [each.totals[0] for each in devices.all()] == expected, 60)
