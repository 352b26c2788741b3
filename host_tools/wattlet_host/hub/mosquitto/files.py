"""Mosquitto's password, ACL and configuration files, written from the store's accounts."""

import os
import subprocess
from collections.abc import Callable
from pathlib import Path

from ...errors import WattletError
from ...formats.common.output import drafted
from ...net.tls import server_context
from ...store.accounts import Account
from .. import access
from ..others.topics import BRIDGE_MESSAGE

_Ids = tuple[int, int]  # of a user and their group
_HEADER = "# Written by wattlet. Changes here are lost when an account changes.\n"
_SUPERVISED = (
    "user root",  # only root changes user, and the other one could not read the hub's folder
    "log_dest stderr",
    "log_timestamp false",
    *(f"log_type {kind}" for kind in ("error", "warning", "information")),
)


def write_files(
    folder: Path,
    accounts: list[Account],
    *,
    host: str = "127.0.0.1",
    port: int = 1883,
    hub_host: str = "127.0.0.1",
    hub_port: int = 1884,
    tls: tuple[Path, Path] | None = None,
    supervised: bool = False,
    warn: Callable[[str], object] = lambda message: None,
) -> Path:
    """Write the three files, and return the configuration's path. `tls` is (certificate, key).

    A `supervised` Mosquitto runs as the hub's user, and its port for hubs has no TLS.
    """
    if port == hub_port and host == hub_host:
        raise WattletError(f"devices and hubs cannot both use port {port}; change --hub-port")
    if tls:
        server_context(*tls)  # Mosquitto would find a wrong pair only when it next starts
    folder = folder.resolve()
    active = [account for account in accounts if account.secret]
    # Symbolic links are not resolved, because renewing a certificate often changes a link.
    certificate = [f"certfile {tls[0].absolute()}", f"keyfile {tls[1].absolute()}"] if tls else []
    configuration = [
        *(_SUPERVISED if supervised else ()),
        "allow_anonymous false",
        f"password_file {folder / 'wattlet.passwords'}",
        f"acl_file {folder / 'wattlet.acl'}",
        "# For Zigbee2MQTT's list of devices. A reload would not change this limit.",
        f"max_packet_size {BRIDGE_MESSAGE + 1024}",
        "# All devices report when an interval ends. Messages over this limit are dropped.",
        f"max_queued_messages {max(100_000, 10 * len(active))}",
        "set_tcp_nodelay true",
        "",
        "# For devices. The name is the client id, so that none can disconnect another.",
        f"listener {port} {host}",
        "use_username_as_clientid true",
        *certificate,
        "",
        "# For hubs, and for clients that open several connections under one name.",
        f"listener {hub_port} {hub_host}",
        *(() if supervised else certificate),
    ]
    if not all(line.isprintable() for line in configuration):
        raise WattletError("Mosquitto cannot take a path or an address with a control character")
    acl = []
    for account in active:
        acl += ["", f"user {account.name}"]
        acl += [f"topic {rights} {pattern}" for rights, pattern in access.rules(account)]
    folder.mkdir(parents=True, exist_ok=True)
    path, passwords = folder / "wattlet.conf", folder / "wattlet.passwords"
    before = path.read_text("utf-8", "replace").splitlines() if path.exists() else configuration
    if _listeners(before) != _listeners(configuration):
        warn("the addresses or TLS differ from the last run's; that takes a restart of Mosquitto")
    # Mosquitto 2.0.22 warns that it will refuse these two if all can read them or others own them.
    owner = None if supervised else _service_user()
    _write(passwords, [f"{a.name}:{a.secret}" for a in active], 0o600, owner)
    _write(folder / "wattlet.acl", acl, 0o600, owner)
    _write(path, configuration, 0o644)
    for needed in (passwords, *(tls or ())):
        if owner and not _can_read(owner, needed.absolute()):
            warn(f"started by root, Mosquitto runs as mosquitto, who cannot read {needed}")
    return path


def _listeners(lines: list[str]) -> list[str]:
    return [line for line in lines if line.startswith(("listener ", "certfile ", "keyfile "))]


def _service_user() -> _Ids | None:
    """The user that Mosquitto changes to when root starts it. None unless we run as root."""
    if os.name != "posix" or os.geteuid():
        return None
    import pwd

    try:
        user = pwd.getpwnam("mosquitto")
    except KeyError:
        return None
    return user.pw_uid, user.pw_gid


def _can_read(owner: _Ids, path: Path) -> bool:
    """Try it as that user, because parent folders and access lists also decide."""
    groups = os.getgrouplist("mosquitto", owner[1])
    command = ["test", "-r", str(path)]
    return not subprocess.call(command, user=owner[0], group=owner[1], extra_groups=groups)


def _write(path: Path, lines: list[str], mode: int, owner: _Ids | None = None) -> None:
    """Replace the file atomically, because the broker may reload it at any moment.

    A file that is replaced keeps its mode and, under root, its owner.
    """
    old = path.stat() if path.exists() else None
    with drafted(path, None if old else mode) as draft:
        draft.write_bytes((_HEADER + "".join(f"{line}\n" for line in lines)).encode())
        ids = (old.st_uid, old.st_gid) if old else owner
        if ids and os.name == "posix" and not os.geteuid():
            os.chown(draft, *ids)
