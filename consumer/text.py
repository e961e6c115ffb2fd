"""Makes text safe to show, and numbers easy to read."""

from collections import deque

_SHORTEST_SECRET = 4
_secrets: set[str] = set()
_temporary_secrets: deque[str] = deque(maxlen=1000)


def redact_always(value: str) -> None:
    """Have `redacted` hide this value from now on."""
    if len(value) >= _SHORTEST_SECRET:
        _secrets.add(value)


def redact_temporarily(value: str) -> None:
    """Have `redacted` hide a short-lived token, until a thousand newer ones have come."""
    if len(value) >= _SHORTEST_SECRET and value not in _temporary_secrets.copy():
        _temporary_secrets.append(value)


def redacted(text: str) -> str:
    for secret in sorted([*_secrets, *_temporary_secrets.copy()], key=len, reverse=True):
        text = text.replace(secret, "[secret]")
    return text


def printable(text: str) -> str:
    """Spell out control characters, so that users' text cannot steer a terminal or forge a line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def size_text(count: float) -> str:
    for unit in "B", "KiB", "MiB", "GiB", "TiB":
        if count < 1024 or unit == "TiB":
            break
        count /= 1024
    return f"{count:,.0f} B" if unit == "B" else f"{count:,.1f} {unit}"
