"""The embedded broker: amqtt, on a thread of its own. Only the store's accounts can log in.

This module accepts and authenticates connections itself, because of three faults in amqtt:

- A client can end another client's session before it has logged in.
- The topic of a last will is not checked.
- A new client is sent the retained messages of every other client's subscriptions.
"""

import asyncio
import contextlib
import logging
import re
import secrets
import ssl
import threading
import time
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from amqtt.adapters import BufferReader, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action
from amqtt.errors import AMQTTError, CodecError, MQTTError, NoDataError
from amqtt.mqtt.connack import (
    NOT_AUTHORIZED,
    SERVER_UNAVAILABLE,
    UNACCEPTABLE_PROTOCOL_VERSION,
    ConnackPacket,
)
from amqtt.mqtt.connect import ConnectPacket
from amqtt.session import Session

from ..errors import WattletError
from ..net.limits import Bucket
from ..store import Store, StoreError
from ..store.accounts import Account, hash_password
from . import access
from .access import HUB_USER
from .gate import Gate
from .others.topics import largest_message
from .subscriptions import Subscriptions

log = logging.getLogger(__name__)
logging.getLogger("amqtt").setLevel(logging.CRITICAL)  # it warns of every lost connection
logging.getLogger("transitions").setLevel(logging.CRITICAL)

RATE, BURST = 100, 1_000  # per account and second; a packet counts 1, and 1 more per KiB
_MAX_CONNECTIONS = 16  # per account
# Per connection. Home Assistant uses about 60 for discovery, and more for each device.
_MAX_SUBSCRIPTIONS = {"device": 64, "client": 2_048, "hub": 2_048}
_MAX_RETAINED = 256  # topics per account
_MAX_UNSENT = 4 << 20  # a client with this many unread bytes is disconnected
_RECHECK_S = 1
_ADVICE_S = 600  # between two log lines about MQTT 5
# A CONNECT packet's type, its length, the protocol's name, and a level of 5 or more.
_NEWER_CONNECT = re.compile(rb"\x10[\x80-\xff]{0,3}[\x00-\x7f]\x00\x04MQTT[\x05-\xff]")


@dataclass
class _Client:
    account: Account
    rules: list[access.Rule]
    writer: asyncio.StreamWriter
    task: "asyncio.Task[Any]"
    subscriptions: set[str] = field(default_factory=set)


class _Amqtt(Broker):
    """amqtt, asking `clients` what each session may do."""

    def __init__(self) -> None:
        super().__init__({"listeners": {"default": {"type": "external"}}, "plugins": {}})
        self._subscriptions: Subscriptions = Subscriptions()
        self.clients: dict[str | None, _Client] = {}
        self._retained_by: dict[str | None, set[str | None]] = {}

    async def _authenticate(self, session: Session, _: Any) -> bool:
        return True

    async def _topic_filtering(self, session: Session, topic: str, action: Action) -> bool:
        client = self.clients.get(session.client_id)
        if not client:
            return False
        if action == Action.SUBSCRIBE:  # as on Mosquitto, rights are checked on delivery
            if len(client.subscriptions) < _MAX_SUBSCRIPTIONS[client.account.kind]:
                client.subscriptions.add(topic)
            return topic in client.subscriptions
        if action == Action.PUBLISH:
            return access.allows(client.rules, "write", topic)
        if client.writer.transport.get_write_buffer_size() > _MAX_UNSENT:
            client.writer.transport.abort()
        return access.allows(client.rules, "read", topic)

    async def _run_broadcast(self, running_tasks: Any) -> None:
        """amqtt would compare each message with every filter of every client."""
        message = await self._broadcast_queue.get()
        topic = message["topic"]
        for session, qos in self._subscriptions.matching(topic):
            handler = self._get_handler(session)
            if (
                handler
                and await self._topic_filtering(session, topic, Action.RECEIVE)
                and session.transitions.state == "connected"
            ):
                sending = handler.mqtt_publish(
                    topic, message["data"], message.get("qos", qos), retain=False
                )
                running_tasks.append(asyncio.ensure_future(sending))

    def _del_subscription(self, a_filter: str, session: Session) -> int:
        if client := self.clients.get(session.client_id):
            client.subscriptions.discard(a_filter)
        return int(super()._del_subscription(a_filter, session))

    async def _handle_unsubscription(self, session: Session, handler: Any, waiter: Any) -> None:
        await super()._handle_unsubscription(session, handler, waiter)
        # amqtt would keep every filter that was ever used.
        for unused in [pattern for pattern, held in self._subscriptions.items() if not held]:
            del self._subscriptions[unused]

    async def retain_message(
        self, source_session: Any, topic_name: str | None, data: Any, qos: int | None = None
    ) -> None:
        topics = self._retained_by.setdefault(source_session.username, set())
        topics.discard(topic_name)
        if len(topics) < _MAX_RETAINED or source_session.username == HUB_USER:
            if data:
                topics.add(topic_name)
            await super().retain_message(None, topic_name, data, qos)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        pattern = subscription[0]
        handler = self._get_handler(session)
        if not handler or all(s is not session for s, _ in self._subscriptions.get(pattern, ())):
            return
        start = re.split("[#+]", pattern)[0].removesuffix("/")  # quicker than `_matches`
        for topic, message in [
            m for m in self._retained_messages.items() if m[0].startswith(start)
        ]:
            if self._matches(topic, pattern) and await self._topic_filtering(
                session, topic, Action.RECEIVE
            ):
                await handler.mqtt_publish(topic, message.data, 0, retain=True)


class EmbeddedBroker:
    """Listens on `host` and `port` (0 for any), and on a loopback port for the hub itself."""

    def __init__(
        self,
        store: Store,
        host: str,
        port: int,
        tls: ssl.SSLContext | None = None,
        *,
        limited: bool = True,
    ) -> None:
        self.port = port
        self.hub_port = 0
        self.hub_password = secrets.token_hex(16)
        self._hub = Account(HUB_USER, "hub", hash_password(self.hub_password))
        self._store = store
        self._host = host
        self._tls = tls
        self._limited = limited
        self._buckets: dict[str, Bucket] = {}
        self._advise_at = 0.0
        self._servers: list[asyncio.Server] = []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="broker", daemon=True)

    def start(self) -> None:
        self._thread.start()
        try:
            asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()
        except OSError as error:
            self.stop()
            raise WattletError(
                f"cannot listen for MQTT on {self._host}:{self.port} ({error.strerror});"
                " choose another port with --mqtt-port, or use that broker with --broker"
            ) from None

    def stop(self) -> None:
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def disconnect(self, accounts: Collection[str]) -> None:
        """End the connections of those accounts. They may connect again."""
        asyncio.run_coroutine_threadsafe(self._disconnect_all(set(accounts)), self._loop).result()

    async def _disconnect_all(self, accounts: set[str]) -> None:
        chosen = [each for each in self._amqtt.clients.values() if each.account.name in accounts]
        await asyncio.gather(*map(self._disconnect, chosen))

    async def _start(self) -> None:
        self._amqtt = _Amqtt()
        await self._amqtt.start()
        self._watcher = asyncio.create_task(self._watch_accounts())
        self.port = await self._listen(self._host, self.port, self._tls)
        self.hub_port = await self._listen("127.0.0.1", 0, None)

    async def _listen(self, host: str, port: int, tls: ssl.SSLContext | None) -> int:
        server = await asyncio.start_server(self._serve, host, port, ssl=tls, backlog=1_024)
        self._servers.append(server)
        return int(server.sockets[0].getsockname()[1])

    async def _stop(self) -> None:
        for server in self._servers:
            server.close()
        await asyncio.gather(*map(self._disconnect, list(self._amqtt.clients.values())))
        await self._amqtt.shutdown()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        gate = Gate(reader)
        client_id = None
        try:
            client_id = await self._admit(gate, writer)
            if client_id:
                await self._amqtt.external_connected(gate, StreamWriterAdapter(writer), "default")
        except (OSError, ValueError, AMQTTError, CodecError, MQTTError, NoDataError) as error:
            log.debug("a connection ended: %r", error)
        except asyncio.CancelledError:
            pass  # the broker is stopping, and asyncio would log this as a fault
        finally:
            self._amqtt.clients.pop(client_id, None)
            writer.close()

    async def _admit(self, gate: Gate, writer: asyncio.StreamWriter) -> str | None:
        """Check the CONNECT packet, and leave it in the gate for amqtt. Returns the client's id."""
        packet = await gate.next_packet()
        if _NEWER_CONNECT.match(packet):
            self._refuse_version(writer)
            return None
        connect = await ConnectPacket.from_stream(BufferReader(packet))
        try:
            account = await asyncio.to_thread(self._account, connect.username or "")
        except StoreError:
            writer.write(ConnackPacket.build(0, SERVER_UNAVAILABLE).to_bytes())
            return None
        clients = self._amqtt.clients
        rules = access.rules(account) if account else []
        will = connect.will_topic or ""
        if (
            not account
            or not account.accepts(connect.password or "")
            or (connect.will_flag and not access.allows(rules, "write", will))
            or any(wildcard in will for wildcard in "#+")  # subscribers would disconnect
            or sum(c.account.name == account.name for c in clients.values()) >= _MAX_CONNECTIONS
        ):
            log.info("refused a connection as %r", connect.username)
            writer.write(ConnackPacket.build(0, NOT_AUTHORIZED).to_bytes())
            return None

        # The account's name goes in the id, so that no account can take over another's session.
        connect.client_id = client_id = f"{account.name}/{connect.client_id}"
        connect.clean_session_flag = True
        while client_id in clients:  # the old session's will must go before any new message
            await self._disconnect(clients[client_id])
        task = asyncio.current_task()
        assert task
        clients[client_id] = _Client(account, rules, writer, task)
        gate.timeout_s = connect.keep_alive * 1.5 or None
        connect.keep_alive = 0  # the gate enforces it instead
        gate.largest_message = largest_message(account)
        gate.packet = connect.to_bytes()
        if self._limited and account.kind != "hub":
            gate.bucket = self._buckets.setdefault(account.name, Bucket(RATE, BURST))
        return client_id

    def _refuse_version(self, writer: asyncio.StreamWriter) -> None:
        """With the code that MQTT 3.1.1 (3.1.2.2) prescribes, so that the client can fall back."""
        writer.write(ConnackPacket.build(0, UNACCEPTABLE_PROTOCOL_VERSION).to_bytes())
        if time.monotonic() >= self._advise_at:
            self._advise_at = time.monotonic() + _ADVICE_S
            log.warning(
                "refused a client at %s that speaks MQTT 5, as Home Assistant does; install"
                " Mosquitto and run `wattlet hub --mosquitto`, or set the client to MQTT 3.1.1",
                writer.get_extra_info("peername", ["?"])[0],
            )

    def _account(self, name: str) -> Account | None:
        return self._hub if name == HUB_USER else self._store.accounts.find(name)

    async def _disconnect(self, client: _Client) -> None:
        client.rules = []
        client.writer.transport.abort()
        _, still_running = await asyncio.wait([client.task], timeout=2)
        if still_running:
            client.task.cancel()
            await asyncio.wait([client.task])

    async def _watch_accounts(self) -> None:
        """Apply new grants to open connections, and end those whose password has changed."""
        version = None
        while True:
            await asyncio.sleep(_RECHECK_S)
            with contextlib.suppress(StoreError):
                latest = await asyncio.to_thread(self._store.accounts.version)
                if latest == version:
                    continue
                clients = list(self._amqtt.clients.values())
                accounts = {a.name: a for a in await asyncio.to_thread(self._store.accounts.all)}
                accounts[HUB_USER] = self._hub
                version = latest
                for client in clients:
                    account = accounts.get(client.account.name)
                    if account and account.secret == client.account.secret:
                        client.rules = access.rules(account)
                    else:
                        await self._disconnect(client)
