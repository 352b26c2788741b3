"""The numbers by which an IEEE 2030.5 server knows a device or a site (clause 6.3)."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from ...errors import WattletError
from ...net import peers

File = str | os.PathLike[str]


class Identity(NamedTuple):
    """The long and the short form of a device identifier."""

    lfdi: str
    sfdi: str

    @classmethod
    def of(cls, certificate: File) -> "Identity":
        """A device's LFDI is the first 160 bits of its certificate's SHA-256."""
        return cls.from_lfdi(peers.fingerprint(Path(certificate))[:40])

    @classmethod
    def from_lfdi(cls, text: str) -> "Identity":
        """The SFDI is the first 36 bits in decimal, and a check digit."""
        lfdi = re.sub(r"[-:\s]", "", text).upper()  # the standard prints it in groups
        if not re.fullmatch("[0-9A-F]{40}", lfdi):
            raise WattletError(f"{text[:60]!r} is not an LFDI, which is 40 hexadecimal digits")
        digits = f"{int(lfdi[:9], 16):011d}"
        return cls(lfdi, f"{digits}{-sum(map(int, digits)) % 10}")
