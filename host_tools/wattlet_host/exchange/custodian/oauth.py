"""OAuth 2.0, on Authlib's core. Every client is confidential and must use PKCE with S256.

Refresh tokens are not rotated: one is useless without the party's secret, and a party that is
killed between receiving a token and saving it is then never locked out.
"""
# mypy: disable-error-code="import-untyped"

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from authlib.oauth2 import rfc6749, rfc7009, rfc7636
from authlib.oauth2.rfc6749 import grants
from authlib.oauth2.rfc6749.requests import BasicOAuth2Payload

from ...store.sharing import Sharing
from ...store.sharing.consents import Consent, Delivery, Terms
from ...store.sharing.parties import Party
from ...store.sharing.tokens import LIFE_S, Token, new_secret
from . import scope
from .documents import AUTHORIZE, BASE, REVOKE, TOKEN

AUTH_METHODS = ["client_secret_basic", "client_secret_post"]
_GRANT_TYPES = ("authorization_code", "refresh_token", "client_credentials")
_PARAMETER_LENGTH = 2_048
_MALFORMED = "A parameter is repeated, is too long or has a control character."


class Reply(NamedTuple):
    status: int
    body: dict[str, Any] | str
    headers: dict[str, str]


class Request(rfc6749.OAuth2Request):  # type: ignore[misc]
    """`certificate` is the fingerprint of the one that the client showed."""

    def __init__(
        self,
        method: str,
        origin: str,
        parameters: list[tuple[str, str]],
        headers: Mapping[str, str],
        certificate: str | None = None,
    ) -> None:
        super().__init__(method, origin, headers=headers)
        self.origin, self.certificate = origin, certificate
        given: dict[str, list[str]] = defaultdict(list)
        for name, value in parameters:
            given[name] += [value] if value else []  # RFC 6749, 3.1: empty is absent
        self.payload = BasicOAuth2Payload({n: values[0] for n, values in given.items() if values})
        self.malformed = any(len(values) > 1 for values in given.values()) or not all(
            value.isprintable() and len(value) <= _PARAMETER_LENGTH for _, value in parameters
        )

    @property
    def form(self) -> dict[str, str]:
        data: dict[str, str] = self.payload.data
        return data


@dataclass
class _Client:
    """A party, as Authlib asks about it."""

    party: Party

    def get_default_redirect_uri(self) -> str | None:
        uris = self.party.redirect_uris
        return uris[0] if len(uris) == 1 else None

    def check_redirect_uri(self, uri: str) -> bool:
        return uri in self.party.redirect_uris

    def get_allowed_scope(self, asked: str | None) -> str | None:
        asked = asked or ""
        fits = len(asked) <= scope.MAX_LENGTH and asked.isascii()
        return asked if fits and scope.asked_for(asked) - {"cost"} else None

    def check_client_secret(self, secret: str) -> bool:
        return self.party.accepts(secret)

    def check_endpoint_auth_method(self, method: str, endpoint: str) -> bool:
        return method in AUTH_METHODS

    def check_response_type(self, response_type: str) -> bool:
        return response_type == "code"

    def check_grant_type(self, grant_type: str) -> bool:
        return True


@dataclass
class _Credential:
    """A code or a token, as Authlib asks about it."""

    token: Token
    code_challenge_method = "S256"

    @property
    def code_challenge(self) -> str | None:
        return self.token.challenge

    def check_client(self, client: _Client) -> bool:
        return self.token.party == client.party.id

    def get_redirect_uri(self) -> str | None:
        return self.token.redirect_uri

    def get_scope(self) -> None:
        """A token has no scope of its own. It follows its consent, as the owner changes that."""


class _Challenge(rfc7636.CodeChallenge):  # type: ignore[misc]
    def validate_code_challenge(self, grant: Any, redirect_uri: str) -> None:
        if grant.request.form.get("code_challenge_method") != "S256":
            raise rfc6749.InvalidRequestError("PKCE is required, with code_challenge_method=S256.")
        super().validate_code_challenge(grant, redirect_uri)


class _CodeGrant(grants.AuthorizationCodeGrant):  # type: ignore[misc]
    TOKEN_ENDPOINT_AUTH_METHODS = AUTH_METHODS
    server: "AuthorizationServer"

    @staticmethod
    def validate_authorization_redirect_uri(request: Request, client: _Client) -> str:
        """Authlib's version quotes the address in its error, and fails on some characters."""
        uri: str | None = request.payload.redirect_uri or client.get_default_redirect_uri()
        if not uri or not client.check_redirect_uri(uri):
            raise rfc6749.InvalidRequestError("The redirect_uri is not one that was registered.")
        return uri

    def generate_authorization_code(self) -> str:
        return new_secret()

    def save_authorization_code(self, code: str, request: Request) -> None:
        consent: Consent = request.user
        uri, challenge = request.payload.redirect_uri, request.form["code_challenge"]
        self.server.sharing.tokens.add(code, "code", consent.party, consent.id, uri, challenge)

    def query_authorization_code(self, code: str, client: _Client) -> _Credential | None:
        token = self.server.sharing.tokens.find(code, "code")
        if not token or token.party != client.party.id:
            return None
        uri = self.request.payload.redirect_uri
        return _Credential(token) if not uri or client.check_redirect_uri(uri) else None

    def authenticate_user(self, code: _Credential) -> Consent:
        sharing = self.server.sharing
        consent = self.server.consent_of(code)
        if not sharing.tokens.use(code.token):
            # RFC 6749, 4.1.2: one of the two who had this code stole it.
            sharing.tokens.drop_all(consent.id)
            why = "a code was used twice, so its tokens were revoked"
            sharing.audit.note(consent.party, consent.id, "hub", "refused", why)
            raise rfc6749.InvalidGrantError("The code has been used.")
        sharing.consents.set_origin(consent.id, self.request.origin)
        return consent

    def delete_authorization_code(self, code: _Credential) -> None:
        """The code is kept until it expires, so that a second use can be detected."""


class _RefreshGrant(grants.RefreshTokenGrant):  # type: ignore[misc]
    TOKEN_ENDPOINT_AUTH_METHODS = AUTH_METHODS
    server: "AuthorizationServer"

    def authenticate_refresh_token(self, secret: str) -> _Credential | None:
        token = self.server.sharing.tokens.find(secret, "refresh")
        return _Credential(token) if token else None

    def authenticate_user(self, credential: _Credential) -> Consent:
        return self.server.consent_of(credential)

    def revoke_old_credential(self, credential: _Credential) -> None:
        """The refresh token stays."""


class _ClientGrant(grants.ClientCredentialsGrant):  # type: ignore[misc]
    TOKEN_ENDPOINT_AUTH_METHODS = AUTH_METHODS


class _Revocation(rfc7009.RevocationEndpoint):  # type: ignore[misc]
    CLIENT_AUTH_METHODS = AUTH_METHODS
    server: "AuthorizationServer"

    def query_token(self, secret: str, hint: str | None) -> _Credential | None:
        token = self.server.sharing.tokens.find(secret, "access", "refresh")
        return _Credential(token) if token else None

    def revoke_token(self, credential: _Credential, request: Request) -> None:
        sharing, token = self.server.sharing, credential.token
        if token.kind == "refresh" and token.consent:
            sharing.consents.end(token.consent, "party", "it revoked its refresh token")
        else:
            sharing.tokens.drop(token)
            sharing.audit.note(token.party, token.consent, "party", "token revoked")


class AuthorizationServer(rfc6749.AuthorizationServer):  # type: ignore[misc]
    def __init__(self, sharing: Sharing) -> None:
        super().__init__()
        self.sharing = sharing
        self.register_grant(_CodeGrant, [_Challenge()])
        self.register_grant(_RefreshGrant)
        self.register_grant(_ClientGrant)
        self.register_endpoint(_Revocation)

    def examine(self, request: Request) -> tuple[Party, str]:
        """Who asks for consent, and where the answer goes. Raises OAuth2Error."""
        if request.malformed:
            raise rfc6749.InvalidRequestError(_MALFORMED)
        if request.form.get("response_type") != "code":
            request.form["response_type"] = "other"  # Authlib would quote it, as above
        try:
            grant = self.get_consent_grant(request)
        except rfc6749.UnsupportedResponseTypeError as error:
            error.description = "The response_type must be code."
            raise
        return grant.client.party, grant.redirect_uri

    def decide(self, request: Request, terms: Terms | None, owner: str) -> Reply:
        """The redirect that carries the owner's answer; with no `terms`, a refusal."""
        party, _ = self.examine(request)
        sharing, consent = self.sharing, None
        with sharing.db.transaction():
            if terms:
                asked = request.form.get("scope", "")
                # In published ESPI a subscription comes with the authorization.
                delivery: Delivery = "notify" if party.notify_uri else "pull"
                consent = sharing.consents.grant(
                    party.id, terms, asked, request.origin, delivery, owner
                )
            else:
                sharing.audit.note(party.id, None, owner, "denied")
            grant = self.get_authorization_grant(request)
            return cast(Reply, self.create_authorization_response(request, consent, grant))

    def answer(self, request: Request, *, revoking: bool, admit: Callable[[Party], None]) -> Reply:
        """Answer at the token or the revocation endpoint. `admit` may refuse the sender."""
        try:
            if request.malformed:
                raise rfc6749.InvalidRequestError(_MALFORMED)
            # Before the transaction, so that no stranger can make the hub's writers wait.
            admit(self.authenticate_client(request, AUTH_METHODS).party)
        except rfc6749.OAuth2Error as error:
            return self.handle_response(*error())
        request.form.pop("scope", None)
        if request.payload.grant_type not in _GRANT_TYPES:
            request.form["grant_type"] = "other"
        # One transaction, so that the second user of a code sees the tokens of the first.
        with self.sharing.db.transaction():
            if revoking:
                return cast(
                    Reply, self.create_endpoint_response(_Revocation.ENDPOINT_NAME, request)
                )
            return cast(Reply, self.create_token_response(request))

    def consent_of(self, credential: _Credential) -> Consent:
        self.sharing.db.lock("consents")
        consent = self.sharing.consents.in_force(credential.token.consent)
        if not consent:
            raise rfc6749.InvalidGrantError("The consent has ended.")
        return consent

    def query_client(self, client_id: str) -> _Client | None:
        party = self.sharing.parties.get(client_id)
        return _Client(party) if party else None

    def authenticate_client(
        self, request: Request, methods: list[str], endpoint: str = "token"
    ) -> _Client:
        try:
            client: _Client = super().authenticate_client(request, methods, endpoint)
        except ValueError:  # a Basic header that is not UTF-8
            raise rfc6749.InvalidClientError(status_code=401) from None
        if client.party.certificate not in (None, request.certificate):
            raise rfc6749.InvalidClientError(
                "This client must show its registered certificate.", status_code=401
            )
        return client

    def generate_token(
        self, user: Consent | None, include_refresh_token: bool, **_: object
    ) -> dict[str, Any]:
        token = {"access_token": new_secret(), "token_type": "Bearer"}
        if include_refresh_token:
            token["refresh_token"] = new_secret()
        if user:
            token["scope"] = scope.spelled(user.terms.kinds, user.asked)
        return token | {"expires_in": LIFE_S["access"]}

    def save_token(self, token: dict[str, Any], request: Request) -> None:
        sharing, party = self.sharing, request.client.party.id
        consent = request.user.id if request.user else None
        sharing.tokens.add(token["access_token"], "access", party, consent)
        if "refresh_token" in token:
            sharing.tokens.add(token["refresh_token"], "refresh", party, consent)
        sharing.audit.note(party, consent, "party", "token issued", request.payload.grant_type)
        base = request.origin + BASE
        if consent:  # ESPI's additions to the answer
            token["resourceURI"] = f"{base}/Batch/Subscription/{consent}"
            token["authorizationURI"] = f"{base}/Authorization/{consent}"
        else:
            token["resourceURI"] = f"{base}/Batch/Bulk/{party}"

    def create_oauth2_request(self, request: Request) -> Request:
        return request

    def handle_response(
        self, status: int, body: dict[str, Any] | str, headers: list[tuple[str, str]]
    ) -> Reply:
        return Reply(status, body, dict(headers))

    def send_signal(self, name: str, *args: object, **kwargs: object) -> None:
        """Nothing listens."""


def metadata(origin: str) -> dict[str, Any]:
    """RFC 8414."""
    return {
        "issuer": origin,
        "authorization_endpoint": origin + AUTHORIZE,
        "token_endpoint": origin + TOKEN,
        "revocation_endpoint": origin + REVOKE,
        "scopes_supported": [*scope.KINDS, scope.spelled(scope.KINDS.keys())],
        "response_types_supported": ["code"],
        "response_modes_supported": ["query"],
        "grant_types_supported": list(_GRANT_TYPES),
        "token_endpoint_auth_methods_supported": AUTH_METHODS,
        "revocation_endpoint_auth_methods_supported": AUTH_METHODS,
        "code_challenge_methods_supported": ["S256"],
        "wattlet_espi": 1,  # tells a client that Batch is paged, and lists what is waiting
    }
