"""Alerts as messages for people."""

from ...store.alerts import Message

_MOST_LINES = 20
_LONGEST = 400  # characters in a line
_TITLES = {
    "offline": "device offline",
    "silent": "meter silent",
    "cut-off": "cut-off",
    "relay-fault": "relay fault",
    "rollback": "update rolled back",
    "impossible": "impossible reading",
    "demand": "demand over its limit",
    "peak": "peak likely to pass its limit",
    "hub": "hub not storing",
}


def message(site: str, kind: str, texts: list[str], failing: bool) -> Message:
    """One for alerts of one kind that have opened or, if not `failing`, closed."""
    count = f" ({len(texts)})" if len(texts) > 1 else ""
    title = f"{site}: {'' if failing else 'cleared: '}{_TITLES[kind]}{count}"
    lines = [text if failing else f"No longer so: {text}" for text in texts[:_MOST_LINES]]
    if len(texts) > _MOST_LINES:
        lines.append(f"and {len(texts) - _MOST_LINES} more")
    return Message(title, "\n".join(lines), failing)


def not_storing(why: str) -> str:
    return f"A hub is not storing readings, so devices keep them for now: {why}"


def plain(text: str) -> str:
    """One line. Part of it may come from a device."""
    return "".join(letter if letter.isprintable() else " " for letter in text)[:_LONGEST]
