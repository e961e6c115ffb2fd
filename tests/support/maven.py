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


def jars_of(pom, name):
    """Return the folder that holds the dependencies of a POM file."""
    jars = jars_folder(pom, name)
    jars.parent.mkdir(exist_ok=True)
    with open(jars.parent / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.exists():
            with tempfile.TemporaryDirectory(dir=jars.parent) as work:
                shutil.copy(pom, Path(work, "pom.xml"))
                command = ["mvn", "-q", "-B", _COPY, "-DoutputDirectory=lib"]
                done = subprocess.run(command, cwd=work, capture_output=True, text=True)
                if done.returncode:
                    raise RuntimeError(f"Maven could not fetch {name}:\n{done.stdout[-3000:]}")
                os.rename(Path(work, "lib"), jars)
    return jars
