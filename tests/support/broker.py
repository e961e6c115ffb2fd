"""A real single-node Apache Kafka on loopback. `python -m tests.support.broker [PORT]` runs one."""

import fcntl
import hashlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

ROOT = Path(__file__).resolve().parents[2]
_POM = Path(__file__).with_name("pom.xml")
_JARS = ROOT / ".cache" / f"kafka-{hashlib.sha256(_POM.read_bytes()).hexdigest()[:8]}"
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
CLUSTER_ID = "Y292ZXJzdHJlYW0tdGVzdA"
SINGLE_NODE = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 2,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 2,
    "num.partitions": 4,
    # The rest shortens waits, so that tests of failures are quick.
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 500,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
    "log.cleaner.backoff.ms": 500,
    "broker.session.timeout.ms": 3000,
    "broker.heartbeat.interval.ms": 500,
}


def missing_tools():
    """Say what is needed to start a broker and is not there, if anything."""
    if not shutil.which("java"):
        return "Java 17 is not installed"
    told = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    if int((re.search(r'version "(\d+)', told) or [0, 0])[1]) < 17:
        return "Kafka 4 needs Java 17 or later"
    if not (_JARS.exists() or shutil.which("mvn")):
        return "Maven (mvn), which fetches Kafka, is not installed"
    return None


def kafka_jars():
    _JARS.parent.mkdir(exist_ok=True)
    with open(_JARS.parent / "kafka.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not _JARS.exists():
            with tempfile.TemporaryDirectory(dir=_JARS.parent) as work:
                shutil.copy(_POM, work)
                command = ["mvn", "-q", "-B", _COPY, "-DoutputDirectory=lib"]
                done = subprocess.run(command, cwd=work, capture_output=True, text=True)
                if done.returncode:
                    raise RuntimeError(f"Maven could not fetch Kafka:\n{done.stdout[-3000:]}")
                os.rename(Path(work, "lib"), _JARS)
    return _JARS


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def node_config(port, controller, listeners=None):
    """`listeners` gives the port of each listener beside the plain one, by its protocol."""
    ports = {"PLAINTEXT": port, **(listeners or {})}
    served = ",".join(f"{name}://127.0.0.1:{at}" for name, at in ports.items())
    return SINGLE_NODE | {
        "listeners": f"{served},CONTROLLER://127.0.0.1:{controller}",
        "advertised.listeners": served,
        "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,"
        + ",".join(f"{name}:{name}" for name in ports),
        "controller.quorum.voters": f"1@127.0.0.1:{controller}",
    }


class Broker:
    def __init__(self, port=None, config=None, listeners=None):
        port = port or free_port()
        self.address = f"127.0.0.1:{port}"
        self.directory = Path(tempfile.mkdtemp(prefix="kafka-"))
        self._properties = self.directory / "server.properties"
        self._process = None
        settings = node_config(port, free_port(), listeners)
        settings |= {"log.dirs": self.directory / "data", **(config or {})}
        self._properties.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))

    def __enter__(self):
        tool = ["kafka.tools.StorageTool", "format", "-t", CLUSTER_ID, "-c"]
        subprocess.run(self._java(*tool), check=True, capture_output=True)
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)
        shutil.rmtree(self.directory)

    @property
    def pid(self):
        return self._process.pid

    def start(self):
        log = self.directory / "broker.log"
        with log.open("a") as out:
            command = self._java("kafka.Kafka")
            self._process = subprocess.Popen(
                command, stdout=out, stderr=out, start_new_session=True
            )
        wait_for_broker(self.address, lambda: self._process.poll() is None, log.read_text)

    def stop(self, how=signal.SIGTERM):
        if self._process:
            self._process.send_signal(how)
            self._process.wait(60)

    def _java(self, *arguments):
        options = ["-Xmx1g", "-XX:+UseSerialGC", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"]
        return ["java", *options, "-cp", f"{kafka_jars()}/*", *arguments, str(self._properties)]


def wait_for_broker(address, alive, read_log):
    quiet = {"log_level": 0, "reconnect.backoff.max.ms": 200}
    admin, deadline = AdminClient({"bootstrap.servers": address, **quiet}), time.monotonic() + 120
    while alive() and time.monotonic() < deadline:
        try:
            if admin.list_topics(timeout=0.5).brokers:
                return
        except KafkaException:
            time.sleep(0.1)
    raise RuntimeError(f"Kafka did not start:\n{read_log()[-3000:]}")


def main():
    if missing := missing_tools():
        sys.exit(f"Cannot start Kafka: {missing}.")
    port = int(sys.argv[1]) if len(sys.argv) > 1 else 9092
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            sys.exit(f"Port {port} is taken; choose another, as in `make kafka PORT=19092`.")
    for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
        signal.signal(number, lambda *_: sys.exit())
    with Broker(port) as broker:
        print(f"Kafka is at {broker.address}. Ctrl-C stops it and deletes its data.", flush=True)
        signal.pause()


if __name__ == "__main__":
    main()
