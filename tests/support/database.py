"""Runs real PostgreSQL, and Kafka Connect with Debezium, on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from tests.support.broker import free_port
from tests.support.maven import jars_of
from tests.support.processes import Running

_POM = Path(__file__).with_name("debezium-pom.xml")


def postgres_programs():
    """Return the folder of PostgreSQL's server programs, or None if they are not installed."""
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    return next((Path(path).resolve().parent for path in found if path), None)


class Postgres:
    """Entering the context starts an empty server. Leaving it stops that, and deletes its data."""

    def __init__(self):
        self.port = free_port()
        self.env = {"PGHOST": "127.0.0.1", "PGPORT": str(self.port), "PGUSER": "postgres"}

    def __enter__(self):
        programs, self._directory = postgres_programs(), tempfile.mkdtemp(prefix="postgres-")
        options = {"cwd": self._directory}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            options["user"] = "nobody"
            shutil.chown(self._directory, "nobody")
        create = [programs / "initdb", "-D", "data", "-U", "postgres", "-A", "trust", "--no-sync"]
        subprocess.run(create, check=True, capture_output=True, **options)
        settings = "listen_addresses=127.0.0.1", "unix_socket_directories=", "wal_level=logical"
        flags = [f"--{setting}" for setting in (*settings, "fsync=off", f"port={self.port}")]
        self._server = Running("-D", "data", *flags, command=[programs / "postgres"], **options)
        self._server.logged("ready to accept connections")
        return self

    def __exit__(self, *_):
        self._server.signal(signal.SIGQUIT)
        self._server.process.wait(60)
        self._server.__exit__()
        shutil.rmtree(self._directory)

    def sql(self, text):
        """Run statements, and return the rows that they print as lists of text."""
        command = [postgres_programs() / "psql", "-XAtq", "-v", "ON_ERROR_STOP=1"]
        done = subprocess.run(
            command, input=text, capture_output=True, text=True, env=os.environ | self.env
        )
        assert done.returncode == 0, done.stderr
        return [line.split("|") for line in done.stdout.splitlines()]


def connect_command():
    """Return the command that Kafka's `connect-standalone.sh` runs, with Debezium on its path."""
    options = "-Xmx512m -XX:+UseSerialGC -XX:TieredStopAtLevel=1"
    return [
        *("java", *options.split(), "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"),
        *(
            "-cp",
            f"{jars_of(_POM, 'debezium')}/*",
            "org.apache.kafka.connect.cli.ConnectStandalone",
        ),
    ]
