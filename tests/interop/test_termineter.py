"""termineter's C12.18 library reads the emulated meter, which in turn checks the driver."""

import importlib
import os
import pty
import select
import struct
import threading
import tty

import pytest

from tests.interop import install
from tests.support import needs
from wattlet_host.sim.board.c1219 import C1219


@pytest.fixture
def meter():
    return C1219({"password_hex": b"example".ljust(20, b"\0").hex()})


@pytest.fixture
def reader(meter, monkeypatch):
    needs.module("serial")
    folder = install.pypi("termineter", "--no-deps", "termineter==1.0.6", "crcelk==1.3")
    monkeypatch.syspath_prepend(folder)
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    done = threading.Event()

    def serve():
        while not done.is_set():
            if select.select([ours], [], [], 0.05)[0]:
                meter.hear(os.read(ours, 4096))
                sent, meter.sent = meter.sent, b""
                os.write(ours, sent)

    thread = threading.Thread(target=serve)
    thread.start()
    library = importlib.import_module("c1218.connection")
    connection = library.Connection(os.ttyname(theirs), {"pktsize": 64, "nbrpkts": 8})
    connection.serial_h.timeout = 5
    yield connection
    done.set()
    thread.join()
    connection.serial_h.close()
    os.close(ours)
    os.close(theirs)


def test_it_logs_on_and_reads_whole_and_partial_tables(meter, reader):
    assert reader.start() and reader.login("wattlet", 2, b"example")
    general = importlib.import_module("c1219.access.general").C1219GeneralAccess(reader)
    assert (general.manufacturer, general.ed_model) == ("WTLT", "EMULATED")
    assert (general.mfg_serial_no, general.nameplate_type) == (meter.serial, "Electric")
    assert general.device_id.endswith("1234")
    assert general.std_tbls_used == [0, 1, 5, 21, 28]  # it drops numbers that are 7 modulo 8

    meter.garble = 2
    registers = reader.get_table_data(23)  # in four packets
    assert len(registers) == 220 and struct.unpack_from("<2i", registers) == (meter.first, 66)
    assert reader.get_table_data(23, 4, 4) == registers[4:8]
    assert reader.logoff()


def test_it_understands_the_refusals(meter, reader):
    refused = importlib.import_module("c1218.errors").C1218ReadTableError
    assert reader.start() and not reader.login("wattlet", 2, b"wrong")
    with pytest.raises(refused, match="Security Clearance"):
        reader.get_table_data(23)
    meter.busy = 1
    with pytest.raises(refused, match="Busy"):
        reader.get_table_data(1)
    assert reader.stop()
