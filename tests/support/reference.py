"""Decodes records with the json and msgpack libraries, as a reference for the scanner."""

import json
import re
from decimal import Decimal

import msgpack

from algorithms.model.batch import Batch, make_event
from algorithms.spec import DEFAULT_SEED

INVALID = "invalid"


class _Pairs(list):
    """Holds a map as a list of pairs, so that repeated keys are kept."""


def rows_of(batch):
    return list(
        zip(batch.signs.tolist(), batch.ids.to_bytes(), batch.elements.to_bytes(), strict=True)
    )


def rows_from(events):
    return rows_of(Batch.of([make_event(*event) for event in events], DEFAULT_SEED))


def _whole(number, limit=2**53):
    return int(number) if abs(number) < limit and number == int(number) else float(number)


def _parse(value):
    if value and value.removeprefix(b"\xef\xbb\xbf").lstrip(b" \t\r\n").startswith(b'"'):
        value = json.loads(value.decode("utf-8-sig")).encode()
    if 0x80 <= value[0] <= 0x9F or 0xDC <= value[0] <= 0xDF:
        return msgpack.unpackb(value, object_pairs_hook=_Pairs, strict_map_key=False)
    tree = json.loads(
        value.decode("utf-8-sig"),
        object_pairs_hook=_Pairs,
        parse_float=lambda text: (
            _whole(Decimal(text)) if len(text) < 99 and not re.search(r"[eE].{5}", text) else 0.5
        ),
    )
    json.dumps(tree, ensure_ascii=False).encode()  # This raises for half a surrogate pair.
    return tree


def _is_plain(value):
    return isinstance(value, str | bytes) or (type(value) is int and -(2**63) <= value < 2**64)


def _is_id(key):
    return len(key) <= 256 and key.decode(errors="replace").encode() == key


def _text(value):
    return value.encode() if isinstance(value, str) else value


def meaning(value, key, stream):
    """Return (sign, id, elements) or INVALID, or None if the libraries cannot decide."""
    try:
        pairs = (
            _Pairs([("op", "delete")]) if value is None and stream == "upsert" else _parse(value)
        )
    except (IndexError, TypeError, ValueError, OverflowError, RecursionError) as error:
        extension = "timestamp" in str(error) or "code must" in str(error) or "nanos" in str(error)
        return None if extension else INVALID
    if not isinstance(pairs, _Pairs):
        return INVALID
    fields = {_text(name): item for name, item in pairs if _is_plain(name)}
    if len(fields) < len(pairs) or _has_container_key(pairs):
        return None
    op, name, elements = _text(fields.get(b"op")), fields.get(b"id"), fields.get(b"elements")
    sign = isinstance(op, bytes) and {b"insert": 1, b"delete": -1}.get(op.lower())
    name = key if name is None else name
    if isinstance(elements, str) and elements.strip().startswith(("[", "null")):
        return None
    if b"\xca" in (value or b"") and isinstance(name, float):
        return None  # The library does not say whether a float had single precision.
    if type(elements) is list:
        elements = [element for element in elements if element is not None]
    if value and 0x80 <= value[0] <= 0xDF:
        if b"\xca" in value and type(elements) is list and float in map(type, elements):
            return None
        name, *items = (
            _whole(x) if type(x) is float else x
            for x in [name, *(elements if type(elements) is list else [])]
        )
        elements = items if type(elements) is list else elements
    if elements is None and b"elements" in fields and sign == 1:
        elements = []
    if value is None and key is not None and not _is_id(key):
        name = b""
    elements = [] if elements is None and sign == -1 and stream == "upsert" else elements
    if not sign or (sign < 0 and stream == "append") or type(elements) is not list:
        return INVALID
    try:
        make_event(sign, name, elements)
    except (TypeError, ValueError):
        return INVALID
    return (sign, name, elements) if all(map(_is_plain, [name, *elements])) else INVALID


def _has_container_key(tree, depth=0):
    if depth > 30:
        return True
    if isinstance(tree, _Pairs):
        return any(isinstance(k, list) or _has_container_key(v, depth + 1) for k, v in tree)
    return isinstance(tree, list) and any(_has_container_key(item, depth + 1) for item in tree)


def assert_agrees(decoded, values, keys, stream):
    """Assert that the scanner decoded or rejected each record as `meaning` does."""
    rows, rejected = iter(rows_of(decoded.batch)), {r.index for r in decoded.rejections}
    for index, (value, key) in enumerate(zip(values, keys, strict=True)):
        found, expected = INVALID if index in rejected else next(rows), meaning(value, key, stream)
        if expected is not None:
            assert found == (INVALID if expected == INVALID else rows_from([expected])[0]), value
