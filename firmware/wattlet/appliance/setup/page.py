"""The portal's page. It has no script and loads nothing, so any phone's sign-in window shows it.

It is never given the settings, so it cannot show a secret.
"""

_TOP = b"""<!doctype html><html lang=en><meta charset=utf-8>
<meta name=viewport content="width=device-width,initial-scale=1">
<link rel=icon href=data:,><title>Set up wattlet</title><style>
:root{color-scheme:light dark;font:16px/1.45 system-ui,sans-serif}*{box-sizing:border-box}
body{max-width:28rem;margin:auto;padding:1.2rem;overflow-wrap:anywhere}
h1{font-size:1.5rem;margin:0}h2{font-size:1.1rem;margin:1.4rem 0 0}p{margin:.4rem 0}
label{display:block;margin-top:.6rem}small{opacity:.75}
input,select,textarea,button{width:100%;min-height:2.8rem;padding:.55rem;font:inherit;
border:1px solid #87918b;border-radius:.5rem;background:Field;color:FieldText}
button{margin:1rem 0 .4rem;border:0;background:#0b7a66;color:#fff;font-weight:600}
[role]{margin:1rem 0;padding:.7rem;border-left:4px solid #d33;background:#d332}
</style><main>"""
_WIFI = b"""<form method=post action=/ autocomplete=off><h2>Wi-Fi</h2>
<label>Network (2.4 GHz)<select name=network><option value="">"""
_TYPED = b'''</select></label><label>Or type its name<input name=ssid maxlength=32
autocapitalize=none autocorrect=off spellcheck=false value="'''
_REST = b""""></label><label>Password<input name=password type=password maxlength=64></label>
<h2>Hub</h2><label>Set-up code<textarea name=code rows=3 maxlength=2500 autocapitalize=none
autocorrect=off spellcheck=false placeholder=WL1-></textarea></label>
<small>Copy it from the hub's "Add a device" page.</small><button>Connect</button></form>"""


class Page:
    def __init__(self, title: str, networks: "list[str]", configured: bool) -> None:
        self._heading = f"<h1>Set up this device</h1><p><small>{_escape(title)}</small>".encode()
        if configured:
            self._heading += b"<p>Fill in the Wi-Fi, the code or both. What you leave empty stays."
        # An option's own text would lose the spaces at its ends, so the name is its value too.
        options = [f'<option value="{name}">{name}' for name in map(_escape, networks)]
        first = "Keep the present one" if configured else "Choose a network"
        self._options = (first + "".join(options)).encode()

    def asking(self, problem: str, wifi_name: str, minutes: int) -> "list[bytes]":
        alert = f"<p role=alert>{_escape(problem)}" if problem else ""
        closing = f"<p><small>This page closes within {minutes} min.</small>"
        pieces = [_TOP, self._heading, alert.encode(), _WIFI, self._options, _TYPED]
        return pieces + [_escape(wifi_name[:32]).encode(), _REST, closing.encode()]


def trying(device: str, wifi_name: str, seconds: int) -> "list[bytes]":
    text = (
        f"<h1>Connecting</h1><p>The device now restarts, joins <b>{_escape(wifi_name)}</b>, and"
        f" appears on the hub as <b>{_escape(device)}</b>. You can close this page.<p>If that has"
        f" not worked after {seconds} seconds, it goes back to the settings that it had."
        " Open set-up again to see why."
    )
    return [_TOP, text.encode()]


def _escape(text: str) -> str:
    for character in '&<>"':
        text = text.replace(character, "&#" + str(ord(character)) + ";")
    return text
