"""The keys that sign updates: private files, which no hub reads."""

import os
from contextlib import suppress
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from ...errors import WattletError
from ...formats.common.output import drafted
from . import FOLDER


class Key:
    def __init__(self, private: ec.EllipticCurvePrivateKey | None = None) -> None:
        self._private = private or ec.generate_private_key(ec.SECP256R1())
        point = self._private.public_key().public_numbers()
        self.public = point.x.to_bytes(32) + point.y.to_bytes(32)

    def sign(self, data: bytes) -> bytes:
        """As COSE has it: r and then s."""
        r, s = decode_dss_signature(self._private.sign(data, ec.ECDSA(hashes.SHA256())))
        return r.to_bytes(32) + s.to_bytes(32)

    def secret(self, device: str | None) -> bytes:
        """What seals one device's messages. Boards from a factory image start with that of None."""
        purpose = f"wattlet sealing 1 {device or ''}".encode()
        material = self._private.private_numbers().private_value.to_bytes(32)
        return HKDF(hashes.SHA256(), 64, salt=None, info=purpose).derive(material)

    def pem(self) -> bytes:
        return self._private.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )


class Keys:
    """`key-1.pem`, `key-2.pem` and so on. Devices are given the last, and reached with any."""

    def __init__(self, data: Path) -> None:
        self.folder = data / FOLDER

    def all(self) -> list[Key]:
        """The newest first."""
        return [_read(path) for _, path in sorted(self._numbered(), reverse=True)]

    def current(self) -> Key:
        """The first is made when it is first needed."""
        if not self._numbered():
            self.rotate()
        return self.all()[0]

    def rotate(self) -> Path:
        number = max((number for number, _ in self._numbered()), default=0) + 1
        path = make_private(self.folder) / f"key-{number}.pem"
        draft = self.folder / f"draft-{os.getpid()}"
        with drafted(draft, 0o600) as file:
            file.write_bytes(Key().pem())
        try:
            os.link(draft, path)  # of two deploys at once, neither may replace the other's key
        except FileExistsError:
            pass
        except OSError:  # a file system with no links
            draft.replace(path)
        with suppress(FileNotFoundError):
            draft.unlink()
        return path

    def _numbered(self) -> list[tuple[int, Path]]:
        found = ((path.stem.removeprefix("key-"), path) for path in self.folder.glob("key-*.pem"))
        return [(int(number), path) for number, path in found if number.isdecimal()]


def make_private(folder: Path) -> Path:
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise WattletError(f"{folder} cannot be made: {error.strerror}") from None
    return folder


def _read(path: Path) -> Key:
    try:
        private = serialization.load_pem_private_key(path.read_bytes(), None)
    except OSError as error:
        raise WattletError(f"{path} cannot be read: {error.strerror}") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        private = None
    if isinstance(private, ec.EllipticCurvePrivateKey) and isinstance(private.curve, ec.SECP256R1):
        return Key(private)
    raise WattletError(f"{path} is not a P-256 private key in PEM with no password")
