"""Turns what was typed on the page into new settings.

The rules:

- What is left empty stays as it is: the Wi-Fi, or the hub.
- A stored password goes only where it went before. A network that is named gets the password typed
  with it, and a code replaces the broker and its password together.
"""

from ...compat import const
from .code import read_code
from .http import read_fields

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ...ports.settings import Settings


class Form:
    def __init__(self, body: bytes) -> None:
        """Raises ValueError if no browser could have sent it."""
        fields = read_fields(body)
        typed, listed = fields.get(b"ssid"), fields.get(b"network", b"")
        self.wifi_name = (typed or listed).decode()
        self._wifi_password = fields.get(b"password", b"").decode()
        self._code = fields.get(b"code", b"").strip()

    def applied_to(self, before: "Settings") -> "Settings":
        """Raises ValueError, with a sentence for the user."""
        after = dict(before)
        if self.wifi_name:
            after["wifi"] = self._wifi()
        elif self._wifi_password or "wifi" not in before:
            raise ValueError("Choose the Wi-Fi network, or type its name.")
        if self._code:
            after.update(read_code(self._code))
        elif "broker" not in before:
            raise ValueError("Paste the set-up code from the hub.")
        elif not self.wifi_name:
            raise ValueError("Nothing was changed. Give a Wi-Fi network, a set-up code or both.")
        return after

    def _wifi(self) -> "Settings":
        name, password = self.wifi_name, self._wifi_password
        if len(name.encode()) > 32 or min(name + password) < " ":
            raise ValueError("A Wi-Fi name is at most 32 bytes. It and its password are one line.")
        if password and not 8 <= len(password.encode()) <= 64:
            raise ValueError("A Wi-Fi password has 8 to 64 characters. An open network has none.")
        return {"ssid": name, "password": password}
