"""The certificate that a client showed, which uvicorn does not pass on by itself."""

import asyncio
import hashlib
import re
import ssl
from pathlib import Path

from starlette.requests import Request
from uvicorn.protocols.http.h11_impl import H11Protocol

from ..errors import WattletError

_STATE = "client_certificate"
_PEM = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)


class Protocol(H11Protocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        tls = transport.get_extra_info("ssl_object")
        if tls and (der := tls.getpeercert(binary_form=True)):
            # Each request of this connection gets a copy of this as its state.
            self.app_state = self.app_state | {_STATE: hashlib.sha256(der).hexdigest()}


def shown(request: Request) -> str | None:
    """The fingerprint of the client's certificate, which TLS has verified."""
    return getattr(request.state, _STATE, None)


def certificates(path: Path) -> list[bytes]:
    """Each certificate of a PEM or DER file, in DER."""
    data = path.read_bytes()
    try:
        blocks = _PEM.findall(data.replace(b"\0", b"").decode("latin-1"))  # UTF-16 too
        found = [ssl.PEM_cert_to_DER_cert(block) for block in blocks] or [data]
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=b"".join(found))
    except (ValueError, ssl.SSLError):
        raise WattletError(f"{path} is not a certificate in PEM or DER") from None
    return found


def fingerprint(path: Path) -> str:
    """The SHA-256 of a file's first certificate, which in a chain is the holder's own."""
    return hashlib.sha256(certificates(path)[0]).hexdigest()


def authorities(path: Path) -> str:
    """A file's certificates as PEM, and nothing else that it holds."""
    return "".join(map(ssl.DER_cert_to_PEM_cert, certificates(path)))
