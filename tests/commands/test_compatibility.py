"""Every flag, library name, field and metric of an earlier release still exists."""

import json

import pytest

from tests.support.maven import ROOT
from tests.support.public_names import public_names


@pytest.mark.parametrize("release", ["b389a3c"])
def test_no_public_name_is_lost(release, tmp_path, monkeypatch):
    released = json.loads((ROOT / "tests" / "fixtures" / f"names-{release}.json").read_text())
    monkeypatch.chdir(tmp_path)
    present = {thing: set(names.split()) for thing, names in public_names().items()}
    assert released.keys() - present.keys() == set()
    lost = {thing: set(names.split()) - present[thing] for thing, names in released.items()}
    assert {thing: names for thing, names in lost.items() if names} == {}
