"""XML as text. Writers format strings, which is several times quicker than building a tree."""

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
_IN_QUOTES = _ESCAPES | str.maketrans({'"': "&quot;", "\n": "&#10;", "\t": "&#9;"})


def escape(text: str) -> str:
    return text.translate(_ESCAPES)


def quoted(text: str) -> str:
    return f'"{text.translate(_IN_QUOTES)}"'


def leaf(name: str, value: object) -> str:
    """An element of text, or nothing for None."""
    return "" if value is None else f"<{name}>{escape(str(value))}</{name}>"


def leaves(name: str, texts: list[str]) -> list[str]:
    """An element for each number, or nothing where it is missing."""
    opening, closing = f"<{name}>", f"</{name}>"
    return [f"{opening}{text}{closing}" if text else "" for text in texts]
