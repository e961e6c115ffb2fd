"""Runs a real schema registry, Apicurio, on loopback. It keeps its schemas in memory."""

import os
import shutil
import tarfile
import tempfile
from pathlib import Path

from confluent_kafka.schema_registry import SchemaRegistryClient

from tests.support.broker import free_port
from tests.support.maven import jars_folder, jars_of
from tests.support.processes import Running

_POM = Path(__file__).with_name("registry-pom.xml")
_JAVA_OPTIONS = "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"


def missing_tools():
    """Return a message that names a missing tool that the registry needs, or None."""
    if not shutil.which("java"):
        return "Java is not installed"
    if not (jars_folder(_POM, "registry").exists() or shutil.which("mvn")):
        return "Maven (mvn), which fetches the schema registry, is not installed"
    return None


class Apicurio:
    """Entering the context starts an empty registry. `url` leads to its copy of Confluent's API."""

    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/apis/ccompat/v6"

    def __enter__(self):
        self._directory = Path(tempfile.mkdtemp(prefix="apicurio-"))
        with tarfile.open(next(jars_of(_POM, "registry").glob("*.tar.gz"))) as archive:
            archive.extractall(self._directory, filter="data")
        self._server = Running(
            *_JAVA_OPTIONS,
            "-Djava.net.preferIPv4Stack=true",
            "-Dquarkus.http.host=127.0.0.1",
            f"-Dquarkus.http.port={self.port}",
            *("-jar", next(self._directory.rglob("*-runner.jar"))),
            command=["java"],
            cwd=self._directory,
        )
        try:
            self._server.logged("Listening on")
            self._server.logged("Using In Memory")  # Its storage starts last.
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._server.__exit__()
        shutil.rmtree(self._directory)

    def client(self):
        return SchemaRegistryClient({"url": self.url})

    def listeners(self):
        """Return where the server takes connections or datagrams, as Linux shows it in /proc."""
        process = Path(f"/proc/{self._server.process.pid}")
        held = {os.path.realpath(link).rpartition("/")[2] for link in (process / "fd").iterdir()}
        found = set()
        for table in (process / "net" / name for name in ("tcp", "tcp6", "udp", "udp6")):
            for row in map(str.split, table.read_text().splitlines()[1:] if table.exists() else ()):
                if f"socket:[{row[9]}]" in held and (row[3] == "0A" or "udp" in table.name):
                    host, port = row[1].split(":")
                    found.add((".".join(map(str, bytes.fromhex(host)[::-1])), int(port, 16)))
        return found
