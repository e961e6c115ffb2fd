"""Fetches Java libraries with Maven, once, into the repository's `.cache`."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"


def jars_folder(pom, name):
    return ROOT / ".cache" / f"{name}-{hashlib.sha256(pom.read_bytes()).hexdigest()[:8]}"


def cached(folder, make):
    """Return a folder of the cache. If it is missing, one process calls `make` with its place."""
    folder.parent.mkdir(exist_ok=True)
    with open(f"{folder}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            with tempfile.TemporaryDirectory(dir=folder.parent) as work:
                (made := Path(work, "made")).mkdir()
                make(made)
                os.rename(made, folder)
    return folder


def jars_of(pom, name):
    """Return the folder that holds the dependencies of a POM file."""

    def fetch(folder):
        shutil.copy(pom, folder.with_name("pom.xml"))
        command = ["mvn", "-q", "-B", _COPY, f"-DoutputDirectory={folder}"]
        done = subprocess.run(command, cwd=folder.parent, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"Maven could not fetch {name}:\n{done.stdout[-3000:]}")

    return cached(jars_folder(pom, name), fetch)
