"""`wattlet emulate`, and the board behind it, with small programs in place of the firmware."""

import os
import signal
import socket
import ssl
import subprocess
import sys

import pytest

from tests.support import needs
from tests.support.board.emulated import Board
from tests.support.certificates import Authority
from tests.support.servers import running_hub, wait_for
from wattlet_host.errors import WattletError
from wattlet_host.sim.board import controls

REMEMBERING = """
import machine
rtc = machine.RTC()
print("up", machine.reset_cause(), rtc.memory())
rtc.memory(rtc.memory() + b"x")
"""
COUNTING = """
import time
try:
    count = int(open("count").read())
except OSError:
    count = 0
print("count", count)
time.sleep(3600)
"""
SERVING = """
import select, socket
server = socket.socket()
server.bind(("0.0.0.0", 80))
server.listen(1)
poller = select.poll()
poller.register(server, select.POLLIN)
print("listening")
client, address = poller.poll()[0][0].accept()
client.write(address[0])
try:
    socket.socket().connect(("127.0.0.1", 9))
except OSError as error:
    print("with no Wi-Fi:", error.errno)
"""
CONNECTING = """
import network, ntptime, socket, ssl, time
def attempt():
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(cadata={ca})
    sock = socket.socket()
    sock.connect(socket.getaddrinfo("localhost", {port})[0][-1])
    try:
        context.wrap_socket(sock, server_hostname="localhost")
        print("secured")
    except (OSError, ValueError) as error:
        print(repr(error))
wlan = network.WLAN()
wlan.active(True)
wlan.connect("any", "thing")
time.sleep(2)
attempt()
ntptime.settime()
attempt()
attempt()
"""


def type_in(board, line):
    """At the friendly REPL."""
    port = os.open(board.port, os.O_WRONLY | os.O_NOCTTY)
    os.write(port, line.encode() + b"\r")
    os.close(port)


def install(board, main):
    type_in(
        board, f"with open('main.py', 'w') as f: n = f.write({main!r})\r\rprint('in' + 'stalled')"
    )
    board.wait_to_print("installed")
    board.reset()


@pytest.mark.parametrize("bits", [32, 64])
def test_the_rtcs_memory_lasts_through_resets_but_not_a_power_cut(tmp_path, bits):
    with Board(tmp_path, bits=bits) as board:
        install(board, REMEMBERING)
        board.wait_to_print("up 2 b''")
        type_in(board, "machine.reset()")
        board.wait_to_print("up 2 b'x'")
        type_in(board, "\x04")
        board.wait_to_print("MPY: soft reboot\r\nup 5 b'xx'")
        board.cut_power()
        board.wait_to_print("up 1 b''")
        assert board.restarts == ["reset", "reset", "the power was cut"]


def test_code_that_hangs_meets_ctrl_c_or_the_watchdog(tmp_path):
    hang = "exec('print(6 * 7)\\nwhile True: pass')"
    with Board(tmp_path, hang_s=0.5) as board:
        install(board, REMEMBERING)
        type_in(board, hang)
        board.wait_to_print("42")
        type_in(board, "\x03")
        board.wait_to_print("KeyboardInterrupt")
        type_in(board, f"w = machine.WDT(timeout=5000); {hang}")
        board.wait_to_print("up 3 b'x'")


def test_a_timer_runs_at_the_repl_and_works_a_relay(tmp_path):
    with Board(tmp_path) as board:
        type_in(board, "from machine import Pin, Timer")
        type_in(board, "Timer(1).init(mode=0, period=900, callback=lambda _: Pin(5, 3, value=1))")
        wait_for(lambda: board.closed == [True])
        board.reset()
        wait_for(lambda: board.closed == [False])


def test_a_cut_in_a_flash_write_leaves_the_old_file_and_runs_no_more_code(tmp_path):
    with Board(tmp_path) as board:
        install(board, COUNTING)
        board.wait_to_print("count 0")
        type_in(board, "\x03")
        type_in(board, "with open('count', 'w') as f: n = f.write('7')\r\rprint(6 * 7)")
        board.wait_to_print("42")
        board.cut_power_at_write(1)
        type_in(board, "try:\r with open('count', 'w') as f: f.write('8')\rfinally: print(9 * 9)\r")
        board.wait_to_print("count 7")
        assert b"81" not in board.console


def test_a_server_listens_on_loopback(tmp_path):
    port = needs.free_port()
    with Board(tmp_path, port_offset=port - 80) as board:
        install(board, SERVING)
        board.wait_to_print("listening\r")
        with socket.create_connection(("127.0.0.1", port)) as client:
            assert client.recv(99) == b"127.0.0.1"
        board.wait_to_print("with no Wi-Fi: 118")


def test_tls_needs_the_time_and_room_in_the_system_heap(tmp_path):
    authority, tls = Authority(tmp_path), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*authority.issue(hosts=["localhost"]))
    ca = ssl.PEM_cert_to_DER_cert(authority.path.read_text())
    with running_hub(tls=tls, limited=False) as hub, Board(tmp_path) as board:
        said = board.mpremote("exec", CONNECTING.format(ca=ca, port=hub.address.port))
    unset, first, second = said.splitlines()
    assert "in the future" in unset and (first, second) == ("secured", "OSError(12,)")


def test_every_control_reaches_the_world(tmp_path):
    with Board(tmp_path, "shelly-plus-2pm-v019") as board:
        for name, control in controls.CONTROLS.items():
            controls.obey(board, name + " 1" * control.usage.count(" "))
            if name == "silence":
                world = board.world
                assert (world["loads"], world["mains"]) == ([1200, 1], 1)
                assert (world["welded"], world["missed_pulses"]) == ([False, True], [0, 1])
                assert world["crossed"] and world["microvolts"] == 3_300_000
        assert not board.world["crossed"] and len(board.restarts) == 2
        for line, cause in (
            ("jump", "no control 'jump'"),
            ("load", "type it as: load WATTS"),
            ("load nan", "WATTS is a number"),
            ("weld 2", "RELAY is a number from 0 to 1"),
        ):
            with pytest.raises(WattletError, match=cause):
                controls.obey(board, line)


def test_the_command(tmp_path, wattlet):
    needs.tool("micropython")
    arguments = ["emulate", "--board", "sonoff-thr316d", "--flash", str(tmp_path / "flash.img")]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-m", "wattlet_host", *arguments, "--flash-kb", "256"]
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            assert os.path.exists(process.stdout.readline().strip())
            process.stdin.write("heat 90\nweld\n")
            process.stdin.close()  # it goes on without its input
            told = ""
            while "[relay 0 is closed]" not in told:
                told += process.stderr.readline() or pytest.fail(told)
            assert "this board has no thermistor" in told
            assert "in use" in wattlet(*arguments, status=1).stderr
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.wait() == 0
    assert (tmp_path / "flash.img").stat().st_size == 256 * 1024


@pytest.mark.parametrize("text", [b"my notes", bytes(8192)])
def test_a_file_that_is_no_flash_is_left_alone(tmp_path, wattlet, text):
    needs.tool("micropython")
    (tmp_path / "file").write_bytes(text)
    done = wattlet("emulate", "--board", "athom-plug-v3", "--flash", tmp_path / "file", status=1)
    assert "is not a board's flash" in done.stderr and (tmp_path / "file").read_bytes() == text


def test_a_linux_board_is_refused(tmp_path, wattlet):
    done = wattlet("emulate", "--board", "pi-p1", "--flash", tmp_path / "flash", status=1)
    assert "only ESP32 boards" in done.stderr and not (tmp_path / "flash").exists()
