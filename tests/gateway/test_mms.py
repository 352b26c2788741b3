"""MMS, as libiec61850's client reads it, and as the annex prints it."""

import json
import math
import random
import socket
from contextlib import ExitStack, contextmanager, suppress

import pyiec61850.pyiec61850 as iec
import pytest
from open61850.mms import association, pdu
from open61850.mms.transport import IsoConnection
from open61850.server import IedModel

from tests.support import needs
from tests.support.gateways import served
from wattlet_host.gateway.connections import MAX_CONNECTIONS


@contextmanager
def connected(port):
    """libiec61850 marks a connection as "connecting" only after it has begun. On a busy machine
    that can come after the server's answer, and it then sends nothing. So it gets a second try."""
    with ExitStack() as stack:
        for _ in range(2):
            connection = iec.IedConnection_create()
            stack.callback(iec.IedConnection_destroy, connection)
            iec.IedConnection_setRequestTimeout(connection, 30_000)
            result = iec.IedConnection_connect(connection, "127.0.0.1", port)
            assert (result[-1] if isinstance(result, list | tuple) else result) == iec.IED_ERROR_OK
            mms, error = iec.IedConnection_getMmsConnection(connection), iec.MmsError_create()
            iec.MmsConnection_identify(mms, error)
            if iec.MmsError_getValue(error) != iec.MMS_ERROR_CONNECTION_LOST:
                break
        yield connection


def names(result):
    listed, error = result
    assert error == iec.IED_ERROR_OK
    found = []
    while listed := iec.LinkedList_getNext(listed):
        found.append(iec.toCharP(listed.data))
    return found


def read(connection, domain, item):
    mms = iec.IedConnection_getMmsConnection(connection)
    return plain(iec.MmsConnection_readVariable(mms, iec.MmsError_create(), domain, item))


def plain(value):
    kind = iec.MmsValue_getType(value)
    if kind == iec.MMS_STRUCTURE:
        size = iec.MmsValue_getArraySize(value)
        return [plain(iec.MmsValue_getElement(value, n)) for n in range(size)]
    return {
        iec.MMS_INTEGER: iec.MmsValue_toInt64,
        iec.MMS_FLOAT: iec.MmsValue_toFloat,
        iec.MMS_VISIBLE_STRING: iec.MmsValue_toString,
        iec.MMS_BIT_STRING: iec.MmsValue_getBitStringAsInteger,
        iec.MMS_BINARY_TIME: lambda time: iec.MmsValue_getBinaryTimeAsUtcMs(time) // 1000,
        iec.MMS_DATA_ACCESS_ERROR: lambda _: None,
    }[kind](value)


def test_browsing(hub):
    with connected(hub.ports["MMS"]) as ied:
        devices = names(iec.IedConnection_getLogicalDeviceList(ied))
        assert devices == ["M1234", "idle", "roof", "site", "smelter", "works_N2"]
        nodes = names(iec.IedConnection_getLogicalDeviceDirectory(ied, "site"))
        assert nodes == ["DI", "EMeter", "LLN0", "LPHD1", "MMTR1", "MMXU1"]
        found = iec.IedConnection_getLogicalNodeDirectory(
            ied, "site/MMTR1", iec.ACSI_CLASS_DATA_OBJECT
        )
        assert sorted(names(found)) == ["Beh", "DmdWh", "SupWh", "TotWh"]
        assert read(ied, "site", "DI$CustID") == "C-77"
        assert read(ied, "site", "LLN0$DC$NamPlt$d") == "Buro"


@pytest.mark.parametrize("node", ["_site", "roof"])
def test_the_same_figures_as_the_api(hub, node):
    expected, domain = hub.figures(node), node.strip("_")
    imported, exported = int(expected["import"]), int(expected["export"])
    with connected(hub.ports["MMS"]) as ied:
        totals = [read(ied, domain, f"MMTR1$ST${n}Wh$actVal") for n in ("Dmd", "Sup", "Tot")]
        assert totals == [imported, exported, imported - exported]
        assert read(ied, domain, "EMeter$MX$W$r") == imported
        assert read(ied, domain, "EMeter$MX$W$i") == round(expected["demand"])
        assert read(ied, domain, "MMXU1$MX$TotW$mag$f") == pytest.approx(expected["demand"])
        assert read(ied, domain, "EMeter$CF$W") == [1.0, 72]
    assert node == "roof" or imported > 2**32


def test_the_totals_of_the_last_billing_period(hub):
    with connected(hub.ports["MMS"]) as ied:
        *_, frozen, at, first, last, start, end = read(ied, "site", "EMeter$MX$W")
    (month,) = hub.api(f"readings?step=month&start={start}&end={end}")["readings"]
    assert last - first == pytest.approx(month["imported"], abs=1)
    assert (frozen, at, month["start"], month["end"]) == (last, end, start, end)


def test_unknown_is_not_zero(hub):
    with connected(hub.ports["MMS"]) as ied:
        assert read(ied, "idle", "EMeter$MX$W$r") is None
        assert read(ied, "idle", "EMeter$MX$W")[:3] == [
            *(-(2**31), iec.QUALITY_VALIDITY_INVALID, -(2**63))
        ]
        assert math.isnan(read(ied, "idle", "MMXU1$MX$TotW$mag$f"))
        assert read(ied, "site", "MMXU1$MX$TotW$q") == iec.QUALITY_VALIDITY_QUESTIONABLE
        assert read(ied, "roof", "MMXU1$MX$TotW$q") == iec.QUALITY_VALIDITY_GOOD


def test_writes_are_refused(hub):
    with connected(hub.ports["MMS"]) as ied:
        for name in ("site/EMeter.W.s", "site/MMTR1.TotWh.pulsQty"):
            result = iec.IedConnection_writeFloatValue(ied, name, iec.IEC61850_FC_CF, 2.0)
            error = result[-1] if isinstance(result, list | tuple) else result
            assert error == iec.IED_ERROR_ACCESS_DENIED
        assert read(ied, "site", "EMeter$CF$W$s") == 1.0


@contextmanager
def associated(port):
    """A transport on which MMS PDUs can be sent as bytes."""
    transport = IsoConnection.connect("127.0.0.1", port)
    try:
        transport.send(association.association_request())
        assert transport.recv()
        yield transport
    finally:
        transport.close()


def exchange(transport, request):
    transport.send(pdu.wrap(request))
    return pdu.unwrap(transport.recv())


def test_the_annexs_requests(hub):
    first, second = json.loads(needs.shared("data/annex-packets.json").read_text())["mms"]
    with associated(hub.ports["MMS"]) as transport:
        assert exchange(transport, bytes.fromhex(first["request"])).hex() == first["response"]
        # The annex's own response to this one has a float that lacks a byte.
        response = exchange(transport, bytes.fromhex(second["request"]))
        assert response.endswith(bytes.fromhex("850301e240 8705083f800000"))


def test_the_bills_data_set(hub):
    request = bytes.fromhex("a021020101a41ca11aa118a1161a04") + b"site\x1a\x0eEMeter$DS$Bill"
    with associated(hub.ports["MMS"]) as transport:
        response = exchange(transport, request)
    assert b"\x8a\x04C-77\x8a\x05_site" in response
    assert response[-16:-14] == response[-8:-6] == b"\x8c\x06"  # it ends with the two times


def test_bad_packets_and_many_connections_leave_a_client_alone(hub):
    chance, port = random.Random(1), hub.ports["MMS"]
    good = bytes.fromhex("a020020101a41ba119a0173015a013a1111a04") + b"site\x1a\x09DI$CustID"
    with connected(port) as steady, ExitStack() as others:
        with associated(port) as transport:
            assert exchange(transport, good).endswith(b"C-77")
            for _ in range(300):
                bad = bytearray(good)
                bad[chance.randrange(len(good))] = chance.randrange(256)
                assert exchange(transport, bytes(bad))
            with suppress(ConnectionError):
                transport.send(pdu.wrap(good * 2_000))
                assert transport.recv() is None  # too large: it is disconnected
        for _ in range(3 * MAX_CONNECTIONS):
            client = others.enter_context(socket.create_connection(("127.0.0.1", port)))
            with suppress(ConnectionError):
                client.sendall(b"\x03\x00" + chance.randbytes(chance.randrange(40)))
        with connected(port) as late:
            assert read(steady, "site", "DI$CustID") == read(late, "site", "DI$CustID") == "C-77"


def test_the_site_alone_is_served_as_its_scl_file_says(wattlet, tmp_path):
    with served(tmp_path, "--mms-port", 0) as hub, connected(hub.ports["MMS"]) as ied:
        assert list(hub.ports) == ["MMS"]
        wattlet("scl", "--data", tmp_path, "-o", tmp_path / "hub.cid")
        described = IedModel.from_scl(tmp_path / "hub.cid")
        devices = names(iec.IedConnection_getLogicalDeviceList(ied))
        assert devices == list(described.logical_devices) == ["site"]
        listed = names(iec.IedConnection_getLogicalDeviceVariables(ied, "site"))
        standard = [name for name in listed if not name.startswith(("DI", "EMeter"))]
        assert standard == described.names("site")
        assert read(ied, "roof", "EMeter$MX$W$r") is None
    assert wattlet("scl", "--data", tmp_path, "--mms-all").stdout.count("<LDevice") == 6
