"""The kinds of value that a setting can have."""

import difflib
import math
import re
from collections.abc import Iterable
from typing import Any

import click

_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
LONGEST_NAME = 249


def nearest(word: str, choices: Iterable[str]) -> str:
    return difflib.get_close_matches(word, list(choices), n=1, cutoff=0)[0]


class Choice(click.Choice[str]):
    def __init__(self, *choices: str) -> None:
        super().__init__(choices, case_sensitive=False)

    def get_invalid_choice_message(self, value: Any, ctx: click.Context | None) -> str:
        guess = nearest(str(value).lower(), self.choices)
        return f"{value!r} is not one of {', '.join(self.choices)}; did you mean {guess!r}?"


def seconds(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value <= 1e7:
        raise ValueError(f"{text!r} is not a duration; use seconds above 0, such as 5 or 0.5")
    return value


def size(text: str) -> int:
    match = re.fullmatch(r"(\d{1,15}(?:\.\d+)?) ?(?:([kmgt])(i?))?b?", text.strip().lower())
    value = match and float(match[1]) * (1024 if match[3] else 1000) ** _UNITS[match[2] or ""]
    if not value or value < 1:
        raise ValueError(f"{text!r} is not a size; use a number and a unit, such as 512MiB or 2GiB")
    return int(value)


def address(text: str) -> str:
    if text != "off":
        host_and_port(text)
    return text


def host_and_port(text: str) -> tuple[str, int]:
    host, colon, port = text.rpartition(":")
    if not (colon and port.isdecimal() and int(port) < 2**16):
        raise ValueError(
            f"{text!r} is not an address; use HOST:PORT such as 127.0.0.1:9464, or off"
        )
    return host.strip("[]"), int(port)


def name(text: str) -> str:
    """Check a topic's name, or a job's, from which topics and files are named."""
    if not re.fullmatch(rf"[\w.-]{{1,{LONGEST_NAME}}}", text, re.ASCII) or text in (".", ".."):
        raise ValueError(
            f"{text!r} is not a name that Kafka takes; use up to {LONGEST_NAME} letters, digits, "
            "dots, dashes and underscores"
        )
    return text


def encoding(text: str) -> str:
    try:
        "".encode(text)
    except LookupError:
        raise ValueError(f"{text!r} is not an encoding; use one such as utf-8 or cp1252") from None
    return text


def delimiter(text: str) -> str:
    text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(text) != 1 or text in '"\r\n':
        raise ValueError(f"{text!r} is not a delimiter; use one character, or the word tab")
    return text
