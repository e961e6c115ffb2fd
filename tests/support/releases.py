"""Extracts the source of another commit, so that tests can run it beside this one."""

import io
import subprocess
import tarfile

from tests.support.maven import ROOT, cached

RELEASES = "cf52aff", "b389a3c"
FIRST_RELEASE = RELEASES[0]


def source_of(commit):
    """Return a folder of the commit's files, or None if this copy of the repository lacks it.

    The folder is kept, so that its compiled code stays cached.
    """
    named = subprocess.run(
        ["git", "rev-parse", "--verify", f"{commit}^{{commit}}"], cwd=ROOT, capture_output=True
    )
    if named.returncode:
        return None
    commit = named.stdout.decode()[:12]

    def extract(folder):
        files = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(files)) as archive:
            archive.extractall(folder, filter="data")

    return cached(ROOT / ".cache" / f"commit-{commit}", extract)
