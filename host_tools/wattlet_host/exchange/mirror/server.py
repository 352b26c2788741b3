"""The conversation with an IEEE 2030.5 server."""

import os
import ssl
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from ...errors import WattletError
from ...formats.xml.parsing import child, folded
from ...net import peers
from ...net.addresses import checked
from ..transport import Answer, ExchangeError, Transport, on_same_server, tls_context

File = str | os.PathLike[str]
_MEDIA_TYPE = "application/sep+xml"
_CIPHER = "ECDHE-ECDSA-AES128-CCM8"


class Identity(NamedTuple):
    """IEEE 2030.5, 6.3: both are cut from the SHA-256 of the device's certificate."""

    lfdi: str
    sfdi: str

    @classmethod
    def of(cls, certificate: File) -> "Identity":
        return identity_from(peers.fingerprint(Path(certificate)))


def identity_from(fingerprint: str) -> Identity:
    digits = f"{int(fingerprint[:9], 16):011d}"
    return Identity(fingerprint[:40].upper(), f"{digits}{-sum(map(int, digits)) % 10}")


class Server:
    def __init__(self, url: str, tls: tuple[File, File], ca: File | None, check_name: bool) -> None:
        if not (ca or check_name):
            raise WattletError("a server whose name is not checked needs --ca, its own authority")
        self.url = checked(url, "the server's address")
        authorities = peers.authorities(Path(ca)) if ca else None
        context = tls_context(authorities, (Path(tls[0]), Path(tls[1])))
        # The standard requires a suite that Python leaves out. From 3.2, OpenSSL allows it only at
        # level 0, which also admits weak certificates: so only under the user's own authority.
        usual = [c["name"] for c in context.get_ciphers() if c["protocol"] == "TLSv1.2"]
        level = 0 if ca and ssl.OPENSSL_VERSION_INFO >= (3, 2) else 2
        context.set_ciphers(":".join([*usual, _CIPHER, f"@SECLEVEL={level}"]))
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        # Its certificates have an empty subject, and name a device rather than a host.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        context.check_hostname = check_name
        self._transport = Transport(context)
        self._list: str | None = None

    def register(self, document: bytes) -> tuple[str, bool]:
        """Where a MirrorUsagePoint's readings go, and whether it is new to the server."""
        self._list = self._list or self._find_list()
        answer = self.post(self._list, document)
        if not answer.ok:
            self._list = None
            raise answer.refusal()
        if "location" not in answer.headers:
            raise ExchangeError(f"{answer.url} took the MirrorUsagePoint but gave no Location")
        return on_same_server(answer.url, answer.headers["location"]), answer.status == 201

    def post(self, url: str, document: bytes) -> Answer:
        headers = {"Content-Type": _MEDIA_TYPE, "Accept": _MEDIA_TYPE}
        return self._transport.send("POST", on_same_server(self.url, url), headers, document)

    def close(self) -> None:
        self._transport.close()

    def _find_list(self) -> str:
        answer = self._transport.send("GET", self.url, {"Accept": _MEDIA_TYPE})
        if not answer.ok:
            raise answer.refusal()
        try:
            root = etree.fromstring(answer.body.lstrip(), etree.XMLParser(resolve_entities=False))
        except etree.XMLSyntaxError:
            root = etree.Element("none")
        if folded(str(root.tag)) == "mirrorusagepointlist":
            return answer.url.partition("?")[0]
        link = child(root, "mirrorusagepointlistlink")
        if link is None or not link.get("href"):
            raise ExchangeError(
                f"{self.url} offers no MirrorUsagePointList; give the address of the server's"
                " DeviceCapability, often /dcap"
            )
        return on_same_server(answer.url, link.get("href", ""))
