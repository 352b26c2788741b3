"""Finds news for subscribers, and sends what is in the outbox.

It sends only to the address that the owner registered, and follows no redirect. A message is made
when it is sent, from the consent as it is then.
"""

import functools
import logging
import ssl
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from ...errors import WattletError
from ...store.sharing import Sharing
from ...store.sharing.catalogue import ALWAYS
from ...store.sharing.consents import Consent
from ...store.sharing.outbox import KEEP_S, Message
from ...store.sharing.parties import Party
from ..transport import SIGNATURE, Transport, signature, tls_context
from . import documents
from .documents import ATOM_TYPE, BASE, XML_TYPE
from .publisher import Publisher, parts_of
from .query import Query
from .view import View

log = logging.getLogger(__name__)

PUSH_ENTRIES = 50
_FIRST_RETRY_S, _LAST_RETRY_S = 5, 3_600
_TIMEOUT_S = 10
_TURN_S = 5  # the most time that one party gets in a round


class Courier:
    def __init__(
        self, sharing: Sharing, publisher: Publisher, identity: tuple[Path, Path] | None
    ) -> None:
        self._sharing = sharing
        self._publisher = publisher
        self._context = functools.lru_cache(64)(lambda ca: tls_context(ca, identity))

    def look_for_news(self) -> None:
        sharing = self._sharing
        sharing.consents.end_expired()
        # A message that is already waiting will include anything newer.
        busy = {m.consent for m in sharing.outbox.waiting() if m.kind == "subscription"}
        for consent in sharing.consents.current().values():
            wants_news = consent.delivery in ("notify", "push") and consent.id not in busy
            if wants_news and sharing.consents.take_turn(consent):
                self._queue_news(consent)

    def send(self) -> None:
        """Send the messages that are due: each party's in order, and parties in parallel."""
        consents = dict.fromkeys(message.consent for message in self._due())
        if consents:
            with ThreadPoolExecutor(8, "outbox") as pool:
                list(pool.map(self._send_all, consents))

    def tidy(self) -> None:
        sharing = self._sharing
        sharing.tokens.prune()
        sharing.outbox.prune()
        terms = [consent.terms for consent in sharing.consents.current().values()]
        sharing.catalogue.keep_only(
            {(point, part) for t in terms for point in t.points for part in parts_of(t.kinds)}
        )

    def _queue_news(self, before: Consent) -> None:
        sharing = self._sharing
        self._publisher.refresh(before.terms.points, parts_of(before.terms.kinds))
        with sharing.db.transaction():
            sharing.db.lock("consents")
            consent, party = sharing.consents.in_force(before.id), sharing.parties.get(before.party)
            if not consent or not party or consent.delivery != before.delivery:
                return
            view = View(sharing.catalogue, party, consent, consent.origin)
            since = Query(updated=(consent.delivered or ALWAYS[0], ALWAYS[1]))
            page = view.page(view.all, replace(since, most=1), sharing.catalogue.edition())
            if page.listed:
                path = f"Batch/Subscription/{consent.id}"
                sharing.outbox.add(consent.id, "subscription", path, str(since), page.edition)

    def _due(self) -> list[Message]:
        now = self._sharing.now()
        return [message for message in self._sharing.outbox.waiting() if message.due <= now]

    def _send_all(self, consent: str) -> None:
        deadline = time.monotonic() + _TURN_S
        while time.monotonic() < deadline:
            message = next((m for m in self._due() if m.consent == consent), None)
            if not message or not self._sharing.outbox.claim(message):
                return
            self._send(message)

    def _send(self, message: Message) -> None:
        sharing = self._sharing
        consent = sharing.consents.get(message.consent)
        assert consent
        if message.kind != "authorization" and consent.delivery == "push":
            self._publisher.refresh(consent.terms.points, parts_of(consent.terms.kinds))
            consent = sharing.consents.get(consent.id) or consent
        party = sharing.parties.get(consent.party, removed=True)
        assert party
        if message.kind != "authorization" and not consent.in_force(sharing.now()):
            sharing.outbox.drop(message)
            return

        following = None
        url = f"{consent.origin}{BASE}/{message.path}"
        if message.kind != "authorization" and consent.delivery == "push":
            view = View(sharing.catalogue, party, consent, consent.origin)
            query = replace(Query.parse(message.query), most=PUSH_ENTRIES)
            page = view.with_parents(view.page(view.all, query, sharing.catalogue.edition()))
            action, following = "pushed", page.next
            body, media_type = "".join(view.feed(message.path, page._replace(next=None))), ATOM_TYPE
        else:
            action, media_type = "notified", XML_TYPE
            since = message.query if message.kind == "subscription" else ""
            body = documents.batch_list([f"{url}?{since}" if since else url])

        failure, wait = self._post(party, body.encode(), media_type)
        what = f"{message.path}?{message.query}".rstrip("?")
        with sharing.db.transaction():
            sharing.db.lock("consents")
            if failure:
                self._retry(party, message, failure, wait)
                return
            sharing.audit.note(party.id, consent.id, "hub", action, what)
            if following:
                sharing.outbox.advance(message, str(following))
                return
            sharing.outbox.delivered(message)
            if action == "pushed" and message.kind == "request":
                sharing.outbox.close_request(message.path.rpartition("/")[2])

    def _post(self, party: Party, body: bytes, media_type: str) -> tuple[str | None, float]:
        """Returns the failure, if any, and the seconds that the party asks us to wait."""
        signed = signature(party.secret, self._sharing.now(), body)
        headers = {"Content-Type": media_type, SIGNATURE: signed}
        try:
            context: ssl.SSLContext = self._context(party.notify_ca)
            with Transport(context, timeout_s=_TIMEOUT_S) as transport:
                answer = transport.once("POST", party.notify_uri or "", headers, body, most=0)
        except WattletError as error:
            return str(error), 0
        return None if answer.ok else str(answer.refusal()), answer.retry_after() or 0

    def _retry(self, party: Party, message: Message, failure: str, asked_s: float) -> None:
        sharing = self._sharing
        if sharing.now() - message.created >= KEEP_S:
            # The consent's `delivered` has not moved, so its next message covers this one.
            sharing.outbox.drop(message)
            sharing.audit.note(party.id, message.consent, "hub", "gave up", message.path)
            return
        wait = min(_FIRST_RETRY_S * 2 ** min(message.attempts, 16), _LAST_RETRY_S)
        sharing.outbox.postpone(message, max(wait, int(min(asked_s, 86_400))), failure)
        if failure != message.error:
            log.warning("%s: %s; it will be tried again", party.name, failure)
            sharing.audit.note(party.id, message.consent, "hub", "not delivered", failure)
