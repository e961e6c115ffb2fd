"""Writes the list of settings in the reference: `python -m tests.support.settings_page`."""

import re

import click

from consumer.settings.catalogue import CATALOGUE, HEADINGS, flag_of, names_in
from consumer.settings.setting import Choice
from tests.support.maven import ROOT

PAGE = ROOT / "docs" / "reference" / "settings.md"
_MARKER = "<!-- The rest is written by python -m tests.support.settings_page. -->\n"


def _entry(name):
    setting, usage = CATALOGUE[name], flag_of(name)
    if isinstance(setting.kind, Choice):
        usage += " " + (setting.kind.metavar or "|".join(setting.kind.choices))
    elif setting.kind is not click.BOOL:
        usage += " " + setting.kind.name
    elif setting.default is None:
        usage += f"`, `{flag_of('no_' + name)}"
    text = f": {setting.help}" + (" Repeatable." if setting.repeats else "")
    text += f" Default: {setting.shown}." if setting.shown else ""
    return f"- `{usage}`" + re.sub(r"[\w-]*<.+?>(\.\w+)?", r"`\g<0>`", text) + "\n"


def current_text():
    """Return the page, with the list after its marker as the catalogue has it now."""
    sections = (
        f"\n## {heading}\n\n" + "".join(map(_entry, names_in(group)))
        for group, heading in HEADINGS.items()
    )
    return PAGE.read_text().partition(_MARKER)[0] + _MARKER + "".join(sections)


if __name__ == "__main__":
    PAGE.write_text(current_text())
