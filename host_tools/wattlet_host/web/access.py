"""Who is asking, and whether their role is enough. Each route depends on one of the roles here."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer

from ..store.users import ROLES, Role
from .site import Site

# A proxy that nobody declared would otherwise make every visitor look local.
_PROXIED = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip", "via")
_TOKEN = HTTPBearer(auto_error=False, scheme_name="token", description="From `wattlet token add`.")


@dataclass(frozen=True, slots=True)
class Viewer:
    name: str
    role: Role
    by: Literal["session", "token", "loopback"]

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


def is_secure(site: Site, request: Request) -> bool:
    return site.origin(request).startswith("https:")


def cookie_name(site: Site, request: Request) -> str:
    """With the prefix, a browser lets no other host and no plain connection set the cookie."""
    return "__Host-wattlet" if is_secure(site, request) else "wattlet"


def identify(site: Site, request: Request) -> Viewer | None:
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        token = site.users.by_token(secret.strip())
        return Viewer(token.name, token.role, "token") if token else None
    session = request.cookies.get(cookie_name(site, request))
    if session and (user := site.users.by_session(session)):
        return Viewer(user.name, user.role, "session")
    direct = site.local and not any(header in request.headers for header in _PROXIED)
    if direct and not site.users.exist():
        return Viewer("owner", "owner", "loopback")
    return None


def viewer_of(request: Request) -> Viewer | None:
    viewer: Viewer | None = getattr(request.state, "viewer", None)
    return viewer


def unauthorised() -> HTTPException:
    detail = "log in, or send a valid token as `Authorization: Bearer TOKEN`"
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


def require(viewer: Viewer, role: Role) -> Viewer:
    if not viewer.may(role):
        raise HTTPException(403, f"this needs the {role} role, and yours is {viewer.role}")
    return viewer


async def any_role(request: Request, _: Annotated[object, Depends(_TOKEN)]) -> Viewer:
    viewer = viewer_of(request)
    if not viewer:
        raise unauthorised()
    return viewer


AnyRole = Annotated[Viewer, Depends(any_role)]


async def operator(viewer: AnyRole) -> Viewer:
    return require(viewer, "operator")


async def owner(viewer: AnyRole) -> Viewer:
    return require(viewer, "owner")


async def owner_in_person(viewer: AnyRole) -> Viewer:
    """For what a person must decide, such as consent: a program's token is refused."""
    if viewer.by == "token":
        raise HTTPException(403, "this needs an owner who is logged in, not a token")
    return require(viewer, "owner")


OwnerInPerson = Annotated[Viewer, Depends(owner_in_person)]
