"""Real servers on free loopback ports, each gone when its context ends."""

import atexit
import functools
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support import needs
from wattlet_host.hub import Hub
from wattlet_host.hub.mosquitto import write_files
from wattlet_host.store import open_store

_POSTGRES_USER = {"user": "postgres"} if os.geteuid() == 0 else {}  # it refuses to run as root


def wait_for(condition, timeout=60):
    """The first true result of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s in vain for {condition}"
        time.sleep(0.02)
    return result


def listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


@contextmanager
def running_hub(where=None, **options):
    """A hub in this process: see `.store` and `.address.port`."""
    with open_store(where) as store, Hub(store, **{"mqtt_port": 0} | options) as hub:
        yield hub


class Process:
    """A server that can be killed and started again. `ready()` says when it is up."""

    def __init__(self, command, ready, **options):
        self.command = [str(part) for part in command]
        self.ready = ready
        self.options = options
        self.log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self.process = None

    def start(self):
        self.process = subprocess.Popen(
            self.command, stdout=self.log, stderr=subprocess.STDOUT, **self.options
        )
        wait_for(lambda: self.process.poll() is not None or self.ready())
        assert self.process.poll() is None, self.output()

    def stop(self, how=signal.SIGKILL):
        self.process.send_signal(how)
        return self.process.wait(60)

    def output(self):
        self.log.seek(0)
        return self.log.read()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self.log.close()


class HubProcess(Process):
    """`wattlet hub`, with its dashboard on `.port`."""

    def __init__(self, *arguments):
        self.port = needs.free_port()
        command = [sys.executable, "-m", "wattlet_host", "hub", "--port", self.port, *arguments]
        super().__init__(command, lambda: "MQTT: " in self.output() and listening(self.port))


class Mosquitto(Process):
    """On wattlet's own generated files: devices use `.port`, and hubs `.url`."""

    def __init__(self, store, folder, tls=None):
        self.port, self.hub_port = needs.free_port(), needs.free_port()
        self.store, self.folder, self.tls = store, Path(folder), tls
        name = f"hub-{secrets.token_hex(4)}"
        login = f"{name}:{store.accounts.add(name, 'hub')}"
        self.url = f"mqtt{'s' if tls else ''}://{login}@localhost:{self.hub_port}"
        # As root, Mosquitto would become a user who cannot read the test's folder.
        main = self.folder / "main.conf"
        self.write()
        main.write_text(f"user root\ninclude_dir {self.folder / 'wattlet'}\n")
        super().__init__([needs.tool("mosquitto"), "-c", main], lambda: listening(self.hub_port))

    def write(self):
        accounts = self.store.accounts.all()
        folder = self.folder / "wattlet"
        write_files(folder, accounts, port=self.port, hub_port=self.hub_port, tls=self.tls)

    def reload(self):
        self.write()
        before = self.output().count("Reloading")
        self.process.send_signal(signal.SIGHUP)
        wait_for(lambda: self.output().count("Reloading") > before)


class Postgres(Process):
    """A new cluster. `database()` makes a database, and gives its URL."""

    def __init__(self, *settings):
        self.psycopg = needs.module("psycopg")
        self.port = needs.free_port()
        self.folder = Path(tempfile.mkdtemp())
        self._template = None
        postgres = needs.tool("postgres")
        subprocess.run(["cp", "-a", f"{_initialised_cluster()}/.", self.folder], check=True)
        settings = ("listen_addresses=127.0.0.1", "unix_socket_directories=", *settings)
        command = [postgres, "-D", self.folder, "-p", self.port]
        command += [f"--{setting}" for setting in settings]
        super().__init__(command, self._answers, cwd=self.folder, **_POSTGRES_USER)

    def url(self, database="postgres"):
        return f"postgresql://wattlet@127.0.0.1:{self.port}/{database}"

    def database(self, options="", *, migrated=False):
        """It is empty. If `migrated`, it has wattlet's tables, and is ten times quicker to open."""
        if migrated:
            options = self._template = self._template or self._make_template()
        name = f"db_{secrets.token_hex(4)}"
        with self.psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def stop(self, how=signal.SIGQUIT):
        """By default with no checkpoint, so that the next start recovers as from a crash."""
        return super().stop(how)

    def __exit__(self, *_):
        super().__exit__()
        shutil.rmtree(self.folder)

    def _make_template(self):
        url = self.database()
        with open_store(url) as store:
            has_strategy = int(store.db.value("SHOW server_version_num")) >= 150_000
        return f"TEMPLATE {url.rpartition('/')[2]}" + " STRATEGY FILE_COPY" * has_strategy

    def _answers(self):
        with suppress(self.psycopg.OperationalError), self.psycopg.connect(self.url()):
            return True
        return False


@functools.cache
def _initialised_cluster():
    """What initdb writes. To copy it is several times quicker than to run initdb again."""
    command = [needs.tool("initdb"), "-U", "wattlet", "-A", "trust", "-E", "UTF8", "--no-sync", "."]
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    if _POSTGRES_USER:
        shutil.chown(folder, "postgres")
    subprocess.run(command, check=True, capture_output=True, cwd=folder, **_POSTGRES_USER)
    return folder


@functools.cache
def shared_postgres():
    """One quick cluster for all tests in this process that never stop it."""
    server = Postgres(
        "fsync=off", "full_page_writes=off", "autovacuum=off", "shared_buffers=16MB"
    ).__enter__()
    atexit.register(server.__exit__)
    return server
