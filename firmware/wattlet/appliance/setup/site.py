"""What the portal answers to each request.

A phone finds a portal by fetching a known page from a known host, such as captive.apple.com. Any
answer but the expected one makes it open a sign-in window. So requests for other hosts are
redirected to the page, whatever their path.
"""

from ...compat import const
from .form import Form
from .http import response
from .page import trying

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from ...ports.settings import Settings
    from .http import Request
    from .page import Page

# Some Android phones show no portal at a private address such as 192.168.4.1. This one is not
# private, and RFC 5737 keeps it off the internet.
ADDRESS = "192.0.2.1"
TRIAL_S = const(90)


class Site:
    """`try_out` puts new settings on trial, or raises OSError. `notice` is shown on the page."""

    def __init__(
        self, page: "Page", before: "Settings", notice: str, try_out: "Callable[[Settings], None]"
    ) -> None:
        self.saved: list[bytes] | None = None  # the last page, once settings have been taken
        self._page = page
        self._before = before
        self._notice = notice
        self._try_out = try_out

    def respond(self, request: "Request", minutes: int) -> "list[bytes]":
        """`minutes` is how long the portal stays open."""
        pieces = self._route(request, minutes)
        return pieces[:1] if request.verb == b"HEAD" else pieces

    def _route(self, request: "Request", minutes: int) -> "list[bytes]":
        if request.refusal:
            return _refusal(request.refusal)
        host = request.authority.split(b":")[0]
        if b"." in host and not host.replace(b".", b"").isdigit():
            return _redirect("http://" + ADDRESS + "/")
        if request.target.split(b"?")[0] != b"/":
            return _redirect("/")
        if self.saved:  # the button was tapped twice
            return response("200 OK", self.saved)
        if request.verb != b"POST":
            return response("200 OK", self._page.asking(self._notice, "", minutes))
        if request.origin not in (None, b"http://" + request.authority):
            return _refusal("403 Forbidden")  # another site's page, open on the phone, sent it
        try:
            form = Form(request.body)
        except ValueError:
            return _refusal("400 Bad Request")
        request.body = b""  # its heap is needed
        return self._submit(form, minutes)

    def _submit(self, form: Form, minutes: int) -> "list[bytes]":
        try:
            after = form.applied_to(self._before)
            self._try_out(after)
        except ValueError as error:
            status, problem = "400 Bad Request", str(error)
        except OSError:
            status, problem = "507 Insufficient Storage", "The device's flash is full or failing."
        else:
            self.saved = trying(after["device"], after["wifi"]["ssid"], TRIAL_S)
            return response("200 OK", self.saved)
        return response(status, self._page.asking(problem, form.wifi_name, minutes))


def _redirect(place: str) -> "list[bytes]":
    link = f'<a href="{place}">Set up this device</a>'  # iOS takes an empty answer for no network
    return response("302 Found", [link.encode()], f"Location: {place}\r\n")


def _refusal(status: str) -> "list[bytes]":
    return response(status, [status.encode()])
