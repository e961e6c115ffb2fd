"""The settings. Flags, environment variables, TOML keys and help are all made from this class."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import click

from consumer.errors import BadInput
from consumer.settings import values
from consumer.settings.values import Choice
from consumer.stream_mode import StreamMode

DEFAULT_METRICS_ADDRESS = "127.0.0.1:9464"
_COUNT = click.IntRange(1, 2**40 - 1)


def _setting(default: Any, kind: Any, metavar: str | None, text: str, shown: str = "") -> Any:
    """`shown` is the default as the help states it, where that is not the plain value."""
    shown = shown or ("" if default is None or default is False else str(default))
    metadata = {"kind": kind, "metavar": metavar, "help": text, "shown": shown}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Settings:
    kafka: dict[str, str] = field(default_factory=dict, repr=False)
    bootstrap_servers: str = _setting("localhost:9092", str, "HOST:PORT", "The Kafka brokers.")
    oauth_token_provider: str = _setting(
        "",
        str,
        "MODULE:FUNCTION",
        "A Python function that returns an OAUTHBEARER token and its expiry. MODULE may be a "
        "file that ends in .py.",
    )
    input_topic: str = _setting("", values.name, "TOPIC", "The topic of inserts and deletes.")
    job: str = _setting(
        "",
        values.name,
        "NAME",
        "Names the consumer group and the job's own topics. Each question needs its own job.",
        "coverstream-<input topic>",
    )
    output_topic: str = _setting(
        "", values.name, "TOPIC", "The topic of snapshots, keyed by job.", "<job>.snapshots"
    )
    output_format: str = _setting(
        "msgpack", Choice("msgpack", "json"), None, "How records are encoded for Kafka."
    )
    delivery_timeout: float = _setting(
        120, values.seconds, "SECONDS", "How long to retry a write before giving up."
    )

    k: int = _setting(10, _COUNT, "N", "The most sets in a solution.")
    objective: str = _setting(
        "coverage",
        Choice("coverage", "unique"),
        None,
        "Count the elements that the chosen sets cover, or those that they cover exactly once.",
    )
    kernel: str = _setting(
        "largest",
        Choice("largest", "exact", "matching", "sieve", "all"),
        None,
        "Which sets to keep. `coverstream plan` compares the kernels on your data.",
    )
    stream: str = _setting(
        "",
        Choice(*(mode.value for mode in StreamMode)),
        None,
        "retract: a delete repeats its set's id and elements. append: inserts only. "
        "upsert: the last event for an id wins, and a delete needs only the id.",
        "retract, or append where the kernel or the file takes no deletes",
    )
    epsilon: float = _setting(0.1, float, "E", "The accuracy ε. Smaller takes more memory.")
    max_set_size: int | None = _setting(
        None, _COUNT, "D", "No set is larger; one that is, is invalid. The exact kernel needs it."
    )
    max_multiplicity: int | None = _setting(
        None, _COUNT, "R", "No element is in more sets. Sets the capacity to ⌈rk/ε⌉."
    )
    capacity: int | None = _setting(
        None, _COUNT, "N", "How many of the largest sets must be recoverable.", "max(1024, 20k)"
    )
    seed: int = _setting(2021, click.IntRange(0, 2**64 - 1), "N", "The seed of every hash.")
    solve_time: float = _setting(1, values.seconds, "SECONDS", "The solver's time for one answer.")
    delta: float = _setting(0.5, float, "D", "Set Cover's δ. Larger: more memory, fewer passes.")

    snapshot_interval: float = _setting(
        5, values.seconds, "SECONDS", "How often to publish, if anything has changed."
    )
    checkpoint_interval: float = _setting(
        60, values.seconds, "SECONDS", "How often to store the state, if anything has changed."
    )
    state_dir: Path | None = _setting(
        None, Path, "DIR", "Keep state here instead of in <job>.state. upsert needs it."
    )
    memory_limit: int = _setting(
        2**30, values.size, "SIZE", "Stop, with advice, once the kernel is this large.", "1GiB"
    )
    on_invalid: str = _setting(
        "reject",
        Choice("reject", "stop"),
        None,
        "reject: count an invalid record, set it aside and go on. stop: exit before it.",
    )
    metrics_address: str = _setting(
        "",
        values.address,
        "HOST:PORT",
        "Serves metrics, probes and the status page. Port 0 takes a free one; off serves nothing.",
        DEFAULT_METRICS_ADDRESS,
    )
    until_end: bool = _setting(False, bool, None, "Stop at the end offsets found at start.")
    combined: bool = _setting(False, bool, None, "Sum the output of `combine` workers.")

    op_field: str = _setting("op", str, "PATH", "The event's op. Dots reach into nested maps.")
    id_field: str = _setting("id", str, "PATH", "The event's id, such as payload.channel.")
    elements_field: str = _setting("elements", str, "PATH", "The event's list of elements.")
    insert_op: str = _setting("insert", str, "WORDS", "Ops that insert, separated by commas.")
    delete_op: str = _setting("delete", str, "WORDS", "Ops that delete, separated by commas.")

    format: str | None = _setting(
        None,
        Choice("events", "lines", "baskets", "pairs", "edges"),
        None,
        "events: JSON or MessagePack. lines: a set a line, split at spaces. baskets: a set a row. "
        "pairs: an id and an element a row. edges: a graph.",
        "detected",
    )
    id_column: str | None = _setting(
        None, str, "COLUMN", "The sets' ids: a name, a number from 1, or none.", "detected"
    )
    element_column: str | None = _setting(
        None, str, "COLUMN", "The elements of pairs: a name, or a number from 1.", "detected"
    )
    graph: str | None = _setting(
        None,
        Choice("edges", "incident", "neighbours"),
        None,
        "Read an edge list. A set is an edge's two ends, a vertex's edges, or a vertex with its "
        "neighbours.",
    )
    header: bool | None = _setting(None, bool, None, "Whether a row names the columns.", "detected")
    delimiter: str | None = _setting(None, values.delimiter, "CHAR", "Between cells.", "detected")
    encoding: str | None = _setting(None, values.encoding, "NAME", "Of the text.", "detected")

    delete: bool = _setting(False, bool, None, "Send the file's sets as deletes.")
    partitions: int | None = _setting(
        None,
        click.IntRange(1, 10**5),
        "N",
        "For the topic, if it has to be created.",
        "the broker's",
    )
    once: bool = _setting(False, bool, None, "Print the latest snapshot and exit.")
    keep_running: bool = _setting(False, bool, None, "Go on until interrupted.")
    sets: int | None = _setting(None, _COUNT, "M", "How many live sets to plan for.")
    mean_set_size: int | None = _setting(None, _COUNT, "N", "Their mean size.", "half of D")
    yes: bool = _setting(False, bool, None, "Do not ask first.")

    json: bool = _setting(False, bool, None, "Print the result as JSON.")
    log_format: str = _setting("text", Choice("text", "json"), None, "The form of log lines.")
    log_level: str = _setting(
        "info", Choice("debug", "info", "warning", "error"), None, "The least level to log."
    )

    @property
    def job_name(self) -> str:
        name = self.job or f"coverstream-{self.required_input_topic}"
        if len(name) + len(".snapshots") > values.LONGEST_NAME:
            raise BadInput(
                f"the job name {name!r} is too long to name topics; give a shorter --job"
            )
        return name

    @property
    def required_input_topic(self) -> str:
        if not self.input_topic:
            raise BadInput("no input topic is given; add --input-topic or COVERSTREAM_INPUT_TOPIC")
        return self.input_topic

    @property
    def snapshots_topic(self) -> str:
        return self.output_topic or self.resource_name("snapshots")

    def resource_name(self, purpose: str) -> str:
        """Name one of the job's topics, groups or files."""
        return f"{self.job_name}.{purpose}"


class Groups:
    """The settings that commands take together, in the order of their help."""

    BROKER = "bootstrap_servers oauth_token_provider input_topic"
    KERNEL = "k objective kernel stream epsilon max_set_size max_multiplicity capacity seed"
    EVENTS = "op_field id_field elements_field insert_op delete_op"
    FILE = f"format id_column element_column graph header delimiter encoding {EVENTS}"
    ROLE = f"{BROKER} job {KERNEL} snapshot_interval until_end on_invalid memory_limit"
    PROCESS = f"metrics_address delivery_timeout {EVENTS}"
    RUN = f"{ROLE} output_topic output_format solve_time checkpoint_interval state_dir combined"


CATALOGUE = {item.name: item.metadata for item in fields(Settings) if item.metadata}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")
