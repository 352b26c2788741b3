"""ESPI's resources that are about the relationship, and not about usage."""

from collections.abc import Iterable

from ...formats.espi import Entry
from ...formats.espi.resources import NAMESPACE
from ...formats.xml.writing import DECLARATION, leaf
from ...store.sharing.consents import Consent
from ...store.sharing.parties import Party
from . import scope

BASE = "/espi/1_1/resource"
AUTHORIZE, TOKEN, REVOKE = "/oauth/authorize", "/oauth/token", "/oauth/revoke"
METADATA = "/.well-known/oauth-authorization-server"
ATOM_TYPE, XML_TYPE = "application/atom+xml", "application/xml"
_LONGEST = 2**32 - 1


def service_status() -> str:
    return _document("ServiceStatus", leaf("currentStatus", 1))


def batch_list(urls: Iterable[str]) -> str:
    return _document("BatchList", "".join(leaf("resources", url) for url in urls))


def application_information(party: Party, origin: str) -> Entry:
    path = f"ApplicationInformation/{party.id}"
    content = _leaves(
        ("dataCustodianId", "wattlet"),
        ("dataCustodianApplicationStatus", 2),  # in production
        ("authorizationServerUri", origin),
        ("thirdPartyNotifyUri", party.notify_uri or ""),
        ("authorizationServerAuthorizationEndpoint", origin + AUTHORIZE),
        ("authorizationServerTokenEndpoint", origin + TOKEN),
        ("dataCustodianBulkRequestURI", f"{origin}{BASE}/Batch/Bulk/{party.id}"),
        ("dataCustodianResourceEndpoint", origin + BASE),
        ("client_secret", ""),  # required, but the hub has only its hash
        ("client_name", party.name),
        *(("redirect_uri", uri) for uri in party.redirect_uris),
        ("client_id", party.id),
        ("software_id", ""),
        ("software_version", ""),
        ("client_id_issued_at", party.created),
        ("client_secret_expires_at", 0),
        ("token_endpoint_auth_method", "client_secret_basic"),
        ("scope", scope.spelled(scope.KINDS.keys())),
        ("grant_types", "authorization_code"),
        ("grant_types", "client_credentials"),
        ("grant_types", "refresh_token"),
        ("response_types", "code"),
        ("registration_client_uri", f"{origin}{BASE}/{path}"),
        ("registration_access_token", ""),
    )
    kind = "ApplicationInformation"
    return Entry(kind, path, (), kind, party.created, party.created, content)


def authorization(consent: Consent, origin: str, now: int, token_expires: int) -> Entry:
    path, data = f"Authorization/{consent.id}", f"Batch/Subscription/{consent.id}"
    ends = [time for time in (consent.ended, consent.terms.expires) if time is not None]
    duration = min(max(min(ends) - consent.created, 1), _LONGEST) if ends else 0  # 0: for ever
    period = _leaves(("duration", duration), ("start", consent.created))
    content = f"<authorizedPeriod>{period}</authorizedPeriod>" + _leaves(
        ("status", int(consent.in_force(now))),
        ("expires_at", token_expires),
        ("grant_type", "authorization_code"),
        ("scope", scope.spelled(consent.terms.kinds, consent.asked)),
        ("token_type", "Bearer"),
        ("resourceURI", f"{origin}{BASE}/{data}"),
        ("authorizationURI", f"{origin}{BASE}/{path}"),
    )
    times = consent.created, consent.updated
    return Entry("Authorization", path, (data,), "Authorization", *times, content)


def subscription(consent: Consent) -> Entry:
    """The published schema has no Subscription element, so this is an IdentifiedObject."""
    terms = _leaves(("delivery", consent.delivery), ("period", consent.period_s))
    content = (
        f'<extension><Subscription xmlns="urn:wattlet:espi:1">{terms}</Subscription></extension>'
    )
    path = f"Subscription/{consent.id}"
    related = f"Batch/{path}", f"{path}/UsagePoint", f"Authorization/{consent.id}"
    times = consent.created, consent.updated
    return Entry("IdentifiedObject", path, related, "Subscription", *times, content)


def _leaves(*pairs: tuple[str, object]) -> str:
    return "".join(leaf(name, value) for name, value in pairs)


def _document(root: str, content: str) -> str:
    return f'{DECLARATION}<{root} xmlns="{NAMESPACE}">{content}</{root}>\n'
