"""The requests that are made of an IEEE 2030.5 server."""

import ssl
import time
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from ...errors import WattletError
from ...formats.sep2.writer import NAMESPACE
from ...formats.xml.parsing import Element, child, folded, text_of
from ...net import peers
from ...net.addresses import checked
from ..transport import Answer, ExchangeError, Transport, on_same_server, tls_context
from .identity import File, Identity

_MEDIA_TYPE = "application/sep+xml"
_CIPHER = "ECDHE-ECDSA-AES128-CCM8"
_MAX_POST_RATE_S = 86_400


class EndDeviceRefusedError(ExchangeError):
    """The server takes neither a mirror nor an EndDevice under this LFDI."""


class Capability(NamedTuple):
    """What the server offers: the addresses of two lists, and whether it speaks CSIP-AUS."""

    mirrors: str
    end_devices: str | None
    is_csip_aus: bool


class Held(NamedTuple):
    """What the server says of a MirrorUsagePoint. Not every server says anything."""

    mrid: str | None = None
    post_rate_s: int | None = None


class Server:
    def __init__(self, url: str, tls: tuple[File, File], ca: File | None, check_name: bool) -> None:
        if not (ca or check_name):
            raise WattletError("--any-name needs --ca, the authority that signed the server")
        self.url = checked(url, "the server's address")
        self._transport = Transport(_tls_context(tls, ca, check_name))

    @cached_property
    def capability(self) -> Capability:
        answer = self._get(self.url)
        if not answer.ok:
            raise answer.refusal()
        root = _parsed(answer)
        is_csip_aus = any("csipaus.org" in name for name in root.nsmap.values())
        if folded(str(root.tag)) == "mirrorusagepointlist":
            return Capability(answer.url.partition("?")[0], None, is_csip_aus)

        def link(name: str) -> str | None:
            found = child(root, name)
            href = None if found is None else found.get("href")
            return on_same_server(answer.url, href) if href else None

        if not (mirrors := link("mirrorusagepointlistlink")):
            raise ExchangeError(
                f"{self.url} offers no MirrorUsagePointList; give the address of the server's"
                " DeviceCapability, often /dcap"
            )
        return Capability(mirrors, link("enddevicelistlink"), is_csip_aus)

    def add_mirror(self, document: bytes, site: Identity) -> tuple[str, bool]:
        """Post a MirrorUsagePoint. Returns where its readings go, and whether it is new.

        The site's EndDevice is posted only if the mirror is refused. Many operators enter
        EndDevices themselves, and some servers need none.
        """
        mirrors, end_devices, _ = self.capability
        answer = self.post(mirrors, document)
        if answer.status in (400, 403, 404) and end_devices:
            try:
                is_new_site = self.add_end_device(site)
            except EndDeviceRefusedError as error:
                raise EndDeviceRefusedError(f"{answer.refusal()}; and {error}") from None
            if is_new_site:
                answer = self.post(mirrors, document)
        if not answer.ok:
            del self.capability  # its links may have changed
            raise answer.refusal()
        if "location" not in answer.headers:
            raise ExchangeError(f"{answer.url} took the MirrorUsagePoint but gave no Location")
        return on_same_server(answer.url, answer.headers["location"]), answer.status == 201

    def add_end_device(self, site: Identity) -> bool:
        """Returns False if the server has it already."""
        document = (
            f'<EndDevice xmlns="{NAMESPACE}"><lFDI>{site.lfdi}</lFDI><sFDI>{int(site.sfdi)}</sFDI>'
            f"<changedTime>{int(time.time())}</changedTime><enabled>true</enabled></EndDevice>"
        )
        answer = self.post(self.capability.end_devices or "", document.encode())
        if answer.ok or answer.status == 409:
            return answer.ok
        if answer.status >= 500 or answer.status == 429:
            raise answer.refusal()
        raise EndDeviceRefusedError(
            f"{answer.refusal()}; ask the server's operator to register LFDI {site.lfdi}"
        )

    def mirror_at(self, location: str) -> Held:
        answer = self._get(location)
        root = _parsed(answer)
        if not answer.ok or folded(str(root.tag)) != "mirrorusagepoint":
            return Held()
        rate = text_of(root, "postrate") or ""
        seconds = min(int(rate), _MAX_POST_RATE_S) if rate.isdecimal() and len(rate) < 11 else 0
        return Held((text_of(root, "mrid") or "").upper() or None, seconds or None)

    def post(self, url: str, document: bytes) -> Answer:
        headers = {"Content-Type": _MEDIA_TYPE, "Accept": _MEDIA_TYPE}
        return self._transport.send("POST", on_same_server(self.url, url), headers, document)

    def close(self) -> None:
        self._transport.close()

    def _get(self, url: str) -> Answer:
        return self._transport.send("GET", on_same_server(self.url, url), {"Accept": _MEDIA_TYPE})


def _parsed(answer: Answer) -> Element:
    """An answer that is not XML gives an empty element."""
    root = answer.xml()
    return etree.Element("none") if root is None else root


def _tls_context(tls: tuple[File, File], ca: File | None, check_name: bool) -> ssl.SSLContext:
    authorities = peers.authorities(Path(ca)) if ca else None
    context = tls_context(authorities, (Path(tls[0]), Path(tls[1])))
    # The standard requires a cipher suite that Python leaves out. From 3.2, OpenSSL allows it only
    # at security level 0. That level also admits weak certificates, so it is used only with `ca`.
    usual = [c["name"] for c in context.get_ciphers() if c["protocol"] == "TLSv1.2"]
    level = 0 if ca and ssl.OPENSSL_VERSION_INFO >= (3, 2) else 2
    context.set_ciphers(":".join([*usual, _CIPHER, f"@SECLEVEL={level}"]))
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    # The standard's certificates have an empty subject, and name a device rather than a host.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.check_hostname = check_name
    return context
