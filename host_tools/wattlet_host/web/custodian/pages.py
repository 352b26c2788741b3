"""The owner's pages: giving consent, changing or revoking it, and the audit log."""
# mypy: disable-error-code="import-untyped"

from datetime import date, datetime, timedelta
from typing import Annotated, Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

from authlib.oauth2 import OAuth2Error
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.responses import RedirectResponse

from ...errors import WattletError
from ...exchange.custodian import oauth, scope
from ...exchange.custodian.documents import AUTHORIZE
from ...facility import Calendar, Facility, Node
from ...store import StoreError
from ...store.sharing import Sharing
from ...store.sharing.consents import Consent, Terms
from ...store.sharing.parties import Party
from ..access import OwnerInPerson, owner_in_person
from ..frame import render
from ..site import Site
from .routes import Form, private_origin

DEFAULT_DAYS = 365
MAX_POINTS = 1_000  # in one consent
_LOG_PAGE = 200
_LAST_YEAR = 2150  # ESPI counts a period's seconds in 32 bits


async def _owner(viewer: OwnerInPerson) -> str:
    """The owner's name in the audit log."""
    return f"owner {viewer.name}" if viewer.by == "session" else "owner"


Owner = Annotated[str, Depends(_owner)]


class Choices(NamedTuple):
    """What a consent's form shows."""

    points: frozenset[str]
    kinds: frozenset[str]
    last_day: str
    endless: bool

    @classmethod
    def sent(cls, form: list[tuple[str, str]]) -> "Choices":
        points, kinds = (frozenset(v for n, v in form if n == name) for name in ("point", "kind"))
        return cls(points, kinds, dict(form).get("last_day", "").strip(), "endless" in dict(form))

    @classmethod
    def of(cls, terms: Terms, facility: Facility) -> "Choices":
        calendar = Calendar(facility.zone)
        last = (terms.expires or calendar.day(facility.now, DEFAULT_DAYS)[1]) - 1
        return cls(terms.points, terms.kinds, str(calendar.date_of(last)), terms.expires is None)

    def terms(self, facility: Facility, offered: frozenset[str]) -> Terms:
        if len(self.points) > MAX_POINTS:
            raise WattletError(f"choose at most {MAX_POINTS:,} usage points, or share their sum")
        if not self.kinds <= offered:
            raise WattletError("the third party did not ask for that kind of data")
        if "cost" in self.kinds and "usage" not in self.kinds:
            raise WattletError("costs come with readings, so choose usage too")
        points = frozenset(facility.node(point).id for point in self.points)
        if self.endless:
            return Terms(points, self.kinds, None)
        try:
            day = date.fromisoformat(self.last_day)
        except ValueError:
            raise WattletError("give the last day, such as 2030-12-31, or choose no end") from None
        if not 1970 < day.year <= _LAST_YEAR:
            raise WattletError(f"the last day must be from today to the end of {_LAST_YEAR}")
        return Terms(points, self.kinds, Calendar(facility.zone).midnight(day + timedelta(1)))


def router(site: Site, sharing: Sharing, server: oauth.AuthorizationServer) -> APIRouter:
    routes = APIRouter(include_in_schema=False, dependencies=[Depends(owner_in_person)])

    def page(request: Request, name: str, facility: Facility, **values: Any) -> Response:
        def when(time: int, form: str = "%Y-%m-%d %H:%M") -> str:
            return datetime.fromtimestamp(time, facility.zone).strftime(form)

        values |= {"when": when, "kinds": scope.KINDS, "nodes": facility.tree.nodes}
        values |= {"tree": _tree(facility.site), "today": when(facility.now, "%Y-%m-%d")}
        return render(request, f"sharing/{name}.html", **values)

    def facility_now() -> Facility:
        return Facility(site.hub.store, site.hub.clock())

    def in_force(key: str) -> tuple[Consent, Party]:
        consent = sharing.consents.in_force(key)
        party = sharing.parties.get(consent.party) if consent else None
        if not consent or not party:
            raise HTTPException(404, "there is no such consent, or it has ended")
        return consent, party

    @routes.api_route(AUTHORIZE, methods=["GET", "POST"])
    def authorize(request: Request, form: Form, owner: Owner) -> Response:
        parameters = parse_qsl(request.scope["query_string"].decode("latin-1"))
        asked = oauth.Request("GET", private_origin(site, request), parameters, {})
        try:
            party, redirect_uri = server.examine(asked)
        except OAuth2Error as error:
            if not error.redirect_uri:  # RFC 6749, 4.1.2.1: only the owner is told
                why = error.description or error.error
                raise HTTPException(400, f"the third party's request is refused: {why}") from None
            return RedirectResponse(dict(error()[2])["Location"], 303)

        facility, offered = facility_now(), scope.asked_for(asked.form.get("scope", ""))
        earlier, problem = sharing.consents.current().get(party.id), None
        if request.method == "POST":
            choices, allowed = Choices.sent(form), ("decision", "allow") in form
            try:
                terms = choices.terms(facility, offered) if allowed else None
                reply = server.decide(asked, terms, owner)
                return RedirectResponse(reply.headers["Location"], 303)
            except StoreError:
                raise
            except WattletError as error:
                problem = str(error)
        elif earlier:
            choices = Choices.of(earlier.terms, facility)
        else:
            expires = facility.day(DEFAULT_DAYS)[1]
            choices = Choices.of(Terms(frozenset([facility.site.id]), offered, expires), facility)
        return page(
            request,
            "authorize",
            facility,
            status=400 if problem else 200,
            leads_to=redirect_uri,
            party=party,
            host=urlsplit(redirect_uri).netloc,
            earlier=earlier,
            offered=offered,
            choices=choices,
            problem=problem,
        )

    @routes.get("/sharing")
    def overview(request: Request) -> Response:
        return page(
            request,
            "sharing",
            facility_now(),
            parties=sharing.parties.all(),
            consents=sharing.consents.current(),
            failures={m.consent: m.error for m in sharing.outbox.waiting() if m.error},
            records=sharing.audit.records(10, traffic=False),
        )

    @routes.get("/sharing/log")
    def log(request: Request, before: Annotated[int, Query(ge=0, le=2**62)] = 2**62) -> Response:
        records = sharing.audit.records(_LOG_PAGE + 1, before=before)
        older = records[-2].number if len(records) > _LOG_PAGE else None
        return page(request, "log", facility_now(), records=records[:_LOG_PAGE], older=older)

    @routes.api_route("/sharing/consents/{key}", methods=["GET", "POST"])
    def change(request: Request, key: str, form: Form, owner: Owner) -> Response:
        (consent, party), facility, problem = in_force(key), facility_now(), None
        offered = scope.asked_for(consent.asked)
        choices = Choices.of(consent.terms, facility)
        if request.method == "POST":
            choices = Choices.sent(form)
            try:
                sharing.consents.change(key, choices.terms(facility, offered), owner)
                return RedirectResponse("/sharing", 303)
            except StoreError:
                raise
            except WattletError as error:
                problem = str(error)
        values = {"party": party, "offered": offered, "choices": choices, "problem": problem}
        return page(request, "change", facility, status=400 if problem else 200, **values)

    @routes.post("/sharing/consents/{key}/revoke")
    def revoke(key: str, owner: Owner) -> Response:
        sharing.consents.end(in_force(key)[0].id, owner, "the owner revoked it")
        return RedirectResponse("/sharing", 303)

    return routes


def _tree(node: Node, above: str = "") -> list[tuple[Node, str]]:
    """Each node, with the places that it is in."""
    here = "" if node.kind == "site" else f"{above} / {node.label}".removeprefix(" / ")
    return [(node, above), *(row for child in node.children for row in _tree(child, here))]
