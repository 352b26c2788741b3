"""The answers to a party with a valid token, for each path under /espi/1_1/resource/.

Another party's id is refused just as an id that does not exist, so nothing can be learned from it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fastapi import HTTPException

from ...errors import WattletError
from ...formats.espi import Entry, feed
from ...store.sharing import Sharing
from ...store.sharing.catalogue import Selection
from ...store.sharing.consents import PERIOD_S, Consent, Delivery
from ...store.sharing.parties import Party
from . import documents
from .documents import ATOM_TYPE, BASE, XML_TYPE
from .publisher import Publisher
from .query import Query, number, parameters
from .view import DATA, SUMMARIES, View

MIN_PERIOD_S, MAX_PERIOD_S = 10, 366 * 86_400
MAX_REQUESTS = 100
_DELIVERIES: tuple[Delivery, ...] = ("notify", "push", "pull")
_LISTS = ("UsagePoint", "MeterReading", "ReadingType", "LocalTimeParameters", *DATA)
_NESTED = [
    *(["UsagePoint", kind] for kind in ("MeterReading", *SUMMARIES)),
    ["UsagePoint", "MeterReading", "IntervalBlock"],
]


class Call(NamedTuple):
    method: str
    path: str
    query: str
    origin: str
    party: Party
    consent: Consent | None  # None for the party's own token


@dataclass
class Result:
    body: Iterable[str] = ()
    media_type: str | None = ATOM_TYPE
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)


class Resources:
    def __init__(self, sharing: Sharing, publisher: Publisher) -> None:
        self._sharing = sharing
        self._publisher = publisher

    def answer(self, call: Call) -> Result:
        match call.path.split("/"):
            case ["ServiceStatus" | "ReadServiceStatus"]:
                _allow(call, "GET")
                return Result([documents.service_status()], XML_TYPE)
            case ["ApplicationInformation", *rest] if len(rest) < 2:
                _allow(call, "GET")
                _require_own(rest, call.party.id)
                entry = documents.application_information(call.party, call.origin)
                return _single_entry(call, entry) if rest else _small_feed(call, [entry])
            case ["Authorization", *rest] if len(rest) < 2:
                return self._authorization(call, rest)
            case ["Subscription", *rest] if len(rest) < 2:
                return self._subscription(call, rest)
            case ["Batch", *rest]:
                return self._batch(call, rest)
            case ["Subscription", key, *rest]:
                _require_own([key], _consent(call).id)
                return self._usage(call, rest)
            case rest:
                return self._usage(call, rest)

    def _authorization(self, call: Call, rest: list[str]) -> Result:
        sharing = self._sharing
        consents = [call.consent] if call.consent else sharing.consents.history(call.party.id)
        _require_own(rest, *(consent.id for consent in consents))
        _allow(call, *(["GET", "DELETE"] if rest else ["GET"]))
        if call.method == "DELETE":
            sharing.consents.end(rest[0], "party", "it ended the relationship")
            return Result(media_type=None)
        entries = [
            documents.authorization(c, call.origin, sharing.now(), sharing.tokens.last_expiry(c.id))
            for c in consents
            if rest in ([], [c.id])
        ]
        return _single_entry(call, entries[0]) if rest else _small_feed(call, entries)

    def _subscription(self, call: Call, rest: list[str]) -> Result:
        consents, consent = self._sharing.consents, _consent(call)
        _require_own(rest, consent.id)
        _allow(call, *(["GET", "PUT", "DELETE"] if rest else ["GET", "POST"]))
        if call.method == "DELETE":
            consents.subscribe(consent.id, None, consent.period_s)
            return Result(media_type=None)
        if call.method in ("POST", "PUT"):
            consents.subscribe(consent.id, *_delivery(call))
            entry = documents.subscription(consents.get(consent.id) or consent)
            result = _single_entry(call, entry)
            if call.method == "POST":
                result.status = 201
                result.headers["Location"] = f"{call.origin}{BASE}/{entry.path}"
            return result
        entries = [documents.subscription(consent)] if consent.delivery else []
        if rest and not entries:
            raise _not_found()
        return _single_entry(call, entries[0]) if rest else _small_feed(call, entries)

    def _batch(self, call: Call, rest: list[str]) -> Result:
        outbox = self._sharing.outbox
        match rest:
            case []:
                _allow(call, "GET", "POST")
                return self._request(call) if call.method == "POST" else self._waiting(call)
            case ["Bulk", key]:
                _require_own([key], call.party.id)
                _allow(call, "GET")
                consent = call.consent or self._sharing.consents.current().get(key)
                return (
                    self._data(call._replace(consent=consent)) if consent else _small_feed(call, [])
                )
            case ["Subscription", key] | ["Subscription", key, "UsagePoint", _]:
                _require_own([key], _consent(call).id)
                _allow(call, "GET")
                return self._data(call, *rest[3:])
            case ["Request", key]:
                asked = outbox.requests(_consent(call).id).get(key)
                if asked is None:
                    raise _not_found()
                _allow(call, "GET", "DELETE")
                if call.method == "DELETE":
                    outbox.close_request(key)
                    self._note(call, "request closed", key)
                    return Result(media_type=None)
                stored, query = Query.parse(asked), Query.parse(call.query)
                query = replace(query, published=stored.published, updated=stored.updated)
                return self._data(call._replace(query=str(query)))
        raise _not_found()

    def _request(self, call: Call) -> Result:
        sharing, consent = self._sharing, _consent(call)
        asked = Query.parse(call.query)
        query = str(Query(asked.published, asked.updated))
        with sharing.db.transaction():
            if len(sharing.outbox.requests(consent.id)) >= MAX_REQUESTS:
                raise HTTPException(409, f"{MAX_REQUESTS} requests are open; delete some first")
            path = f"Batch/Request/{sharing.outbox.request(consent.id, query)}"
            if consent.delivery != "pull":
                sharing.outbox.add(consent.id, "request", path, query)
            self._note(call, "requested", query or "everything")
        url = f"{call.origin}{BASE}/{path}"
        return Result([documents.batch_list([url])], XML_TYPE, 202, {"Location": url})

    def _waiting(self, call: Call) -> Result:
        consent = _consent(call)
        paths = [f"Subscription/{consent.id}"] if consent.delivery else []
        paths += [f"Request/{key}" for key in self._sharing.outbox.requests(consent.id)]
        urls = (f"{call.origin}{BASE}/Batch/{path}" for path in paths)
        return Result([documents.batch_list(urls)], XML_TYPE)

    def _data(self, call: Call, point: str | None = None) -> Result:
        view, query = self._view(call), Query.parse(call.query)
        wanted = view.all if point is None else view.of_point(point)
        if not wanted:
            raise _not_found()
        edition = self._refresh(call, wanted, query)
        page = view.with_parents(view.page(wanted, query, edition))
        return Result(view.feed(call.path, page))

    def _usage(self, call: Call, rest: list[str]) -> Result:
        if rest[0] not in (*_LISTS, "ElectricPowerUsageSummary"):
            raise _not_found()
        _allow(call, "GET")
        view, query = self._view(call), Query.parse(call.query)
        rest = ["UsageSummary" if s == "ElectricPowerUsageSummary" else s for s in rest]
        among: Selection | None = view.all
        if len(rest) > 1 and rest[0] in ("UsagePoint", "LocalTimeParameters", "ReadingType"):
            among = view.of_point(rest[1].partition(",")[0])
        if not among:
            raise _not_found()
        edition = self._refresh(call, among, query)
        wanted = _resolve(view, among, rest)
        if not wanted:
            raise _not_found()
        if len(rest) % 2:
            return Result(view.feed(call.path, view.page(wanted, query, edition)))
        for entry in view.entries(view.page(wanted, Query(), edition).listed):
            return _single_entry(call, entry)
        raise _not_found()

    def _refresh(self, call: Call, wanted: Selection, query: Query) -> int:
        """Bring the catalogue up to date for a first page, and give the feed's `updated`."""
        if not query.after:
            self._publisher.refresh(wanted.points, wanted.parts)
        edition = self._sharing.catalogue.edition()
        latest = self._sharing.consents.in_force(_consent(call).id)
        if not latest or latest.terms != _consent(call).terms:  # a first refresh can take seconds
            raise HTTPException(503, "the consent has just changed", {"Retry-After": "0"})
        return edition

    def _view(self, call: Call) -> View:
        return View(self._sharing.catalogue, call.party, _consent(call), call.origin)

    def _note(self, call: Call, action: str, detail: str) -> None:
        self._sharing.audit.note(call.party.id, _consent(call).id, "party", action, detail)


def _resolve(view: View, among: Selection, rest: list[str]) -> Selection | None:
    """What a path selects. `among` is already narrowed to the usage point that it names."""
    kinds, keys = rest[::2], rest[1::2]
    if len(kinds) > 1 and kinds not in _NESTED:
        return None
    wanted: Selection | None = replace(among, kinds=kinds[-1:])
    for kind, key in zip(kinds, keys, strict=False):
        if wanted and kind in ("MeterReading", "ReadingType"):
            wanted = view.of_series(wanted, key.rpartition(",")[2])
        elif wanted and kind in DATA:
            wanted = replace(wanted, item=key) if len(kinds) > 1 else None
    return wanted


def _delivery(call: Call) -> tuple[Delivery, int]:
    given = parameters(call.query)
    if unknown := sorted(given.keys() - {"delivery", "period"}):
        raise WattletError(f"a subscription takes delivery and period, not {unknown[0][:40]!r}")
    name = given.get("delivery", "notify" if call.party.notify_uri else "pull")
    delivery = next((each for each in _DELIVERIES if each == name), None)
    if not delivery:
        raise WattletError(f"delivery: {name[:40]!r} is not notify, push or pull")
    if delivery != "pull" and not call.party.notify_uri:
        raise WattletError("the owner has registered no address to deliver to; use delivery=pull")
    return delivery, min(number(given, "period", PERIOD_S, MIN_PERIOD_S), MAX_PERIOD_S)


def _single_entry(call: Call, entry: Entry) -> Result:
    return Result([entry.xml(call.origin + BASE, root=True)])


def _small_feed(call: Call, entries: list[Entry]) -> Result:
    """A feed of the few resources that are not in the catalogue."""
    query, base = Query.parse(call.query), call.origin + BASE
    updated = max((entry.updated for entry in entries), default=0)
    entries = [
        entry
        for entry in entries
        if entry.published in range(*query.published) and entry.updated in range(*query.updated)
    ]
    end = query.skip + query.most
    links = [("next", f"{base}/{call.path}?{replace(query, skip=end)}")] if entries[end:] else []
    shown, title = entries[query.skip : end], call.path.partition("/")[0]
    return Result(feed(shown, updated=updated, base=base, path=call.path, title=title, links=links))


def _consent(call: Call) -> Consent:
    if not call.consent:
        raise _forbidden("this needs a token from the owner's consent, not client credentials")
    return call.consent


def _require_own(named: list[str], *own: str) -> None:
    if named and named[0] not in own:
        raise _forbidden("this token is not for that resource")


def _allow(call: Call, *methods: str) -> None:
    if call.method not in methods:
        allowed = ", ".join(methods)
        raise HTTPException(405, f"this resource takes only {allowed}", {"Allow": allowed})


def _forbidden(why: str) -> HTTPException:
    return HTTPException(403, why, {"WWW-Authenticate": 'Bearer error="insufficient_scope"'})


def _not_found() -> HTTPException:
    return HTTPException(404, "there is no such resource, or it is not shared")
