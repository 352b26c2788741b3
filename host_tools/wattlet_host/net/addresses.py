"""Which addresses may be used, and which of them are the same server."""

import ipaddress
from urllib.parse import urlsplit

from ..errors import WattletError

MAX_LENGTH = 2_048


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def origin(url: str) -> tuple[str, str, int] | None:
    """Scheme, host and port; None for anything that two parsers might read differently."""
    if not (url.isascii() and url.isprintable()) or " " in url or "\\" in url:
        return None
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        return None
    usual = {"http": 80, "https": 443}.get(parts.scheme)
    if not usual or not parts.hostname or "@" in parts.netloc:
        return None
    return parts.scheme, parts.hostname, usual if port is None else port


def is_private(url: str) -> bool:
    """Whether what is sent there is safe from eavesdropping: HTTPS, or loopback."""
    found = origin(url)
    return found is not None and (found[0] == "https" or is_loopback(found[1]))


def checked(url: str, what: str) -> str:
    if not origin(url) or "#" in url or len(url) > MAX_LENGTH:
        raise WattletError(
            f"{what} {url[:100]!r} is not a plain web address, such as https://example.org/path,"
            " with no user name, spaces or fragment"
        )
    if not is_private(url):
        raise WattletError(f"{what} {url} must use https; plain http is for loopback only")
    return url
