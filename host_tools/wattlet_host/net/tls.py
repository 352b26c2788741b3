"""Showing a certificate in TLS, as a server or as a client."""

import ssl
from pathlib import Path

from ..errors import WattletError


def server_context(certificate: Path, key: Path) -> ssl.SSLContext:
    return identified(ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), certificate, key)


def identified(context: ssl.SSLContext, certificate: Path, key: Path) -> ssl.SSLContext:
    try:
        context.load_cert_chain(certificate, key, password=b"")  # never prompt
    except OSError as error:
        cause = "" if isinstance(error, ssl.SSLError) else f" ({error.strerror})"
        raise WattletError(
            f"{certificate} and {key} are not a certificate and its unencrypted key,"
            f" both in PEM{cause}"
        ) from None
    return context
