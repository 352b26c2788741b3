"""What all routes of one application share."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Request

from ..errors import WattletError
from ..facility import Facility
from ..hub import Hub
from ..net import addresses
from ..store.users import Role, Users
from .recent import Recent


@dataclass(frozen=True, slots=True)
class Link:
    title: str
    path: str
    role: Role  # the lowest role that sees the link


@dataclass
class Site:
    hub: Hub
    users: Users
    local: bool  # only this machine can reach it
    public_url: str | None  # an origin, with no slash at the end
    tls: tuple[Path, Path] | None  # the hub's certificate and key
    navigation: list[Link] = field(default_factory=list)
    # Paths whose routes check credentials of their own. One that ends in / covers all below it.
    self_guarded: list[str] = field(default_factory=list)

    recent: Recent = field(init=False)

    def __post_init__(self) -> None:
        self.recent = Recent(self.facility)

    def facility(self) -> Facility:
        return Facility(self.hub.store, self.hub.clock())

    def guards_itself(self, path: str) -> bool:
        return any(
            path.startswith(each) if each.endswith("/") else path == each
            for each in self.self_guarded
        )

    def origin(self, request: Request) -> str:
        """The address that the sender of a request knows this hub by."""
        return self.public_url or f"{request.url.scheme}://{request.url.netloc}"


def site_of(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


async def _site(request: Request) -> Site:
    return site_of(request)


ThisSite = Annotated[Site, Depends(_site)]


def public_origin(url: str) -> str:
    """`url` as a browser writes it in an Origin header."""
    found = addresses.origin(url)
    if not found or any(part.strip("/") for part in urlsplit(url)[2:]):
        raise WattletError(
            f"{url!r} cannot be the public address; give a scheme, a host and perhaps a port,"
            " such as https://energy.example.org"
        )
    scheme, host, port = found
    usual = (scheme, port) in (("http", 80), ("https", 443))
    return f"{scheme}://{f'[{host}]' if ':' in host else host}{'' if usual else f':{port}'}"
