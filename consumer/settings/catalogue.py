"""Declares the settings. Flags, environment variables, TOML keys and help are made from them."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import click

from consumer.errors import BadInput
from consumer.settings import values
from consumer.settings.values import Choice
from consumer.stream_mode import StreamMode

DEFAULT_METRICS_ADDRESS = "127.0.0.1:9464"
_FORMATS = "events lines baskets pairs matrix gmt json edges dimacs metis orlib parquet xlsx"
_COUNT = click.IntRange(1, 2**40 - 1)


def _setting(default: Any, kind: Any, metavar: str | None, text: str, shown: str = "") -> Any:
    """Declare a field of `Settings`.

    `kind` is a Click type, or a function that parses the value. `text` is the help. `shown` is the
    default as the help states it, where that differs from the plain value.

    A setting whose default is the empty tuple may be given several times.
    """
    repeats = default == ()
    shown = shown or ("" if default is None or default is False or repeats else str(default))
    metadata = {"kind": kind, "metavar": metavar, "help": text, "shown": shown, "repeats": repeats}
    return field(default=default, metadata=metadata, repr=kind not in values.SECRET_KINDS)


@dataclass(frozen=True, kw_only=True)
class BrokerSettings:
    """Says where Kafka is, and names a job and its topics."""

    kafka: dict[str, str] = field(default_factory=dict, repr=False)
    """These are the user's own librdkafka properties, the weakest first. They may hold secrets."""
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
        "The job's name, which also names its consumer group and its own topics. To ask a second "
        "question of one topic, run a second job.",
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

    @property
    def job_name(self) -> str:
        """Return --job or its default. Raises BadInput if there is no name, or it is too long."""
        name = self.job or f"coverstream-{self.required_input_topic}"
        if len(name) + len(".snapshots") > values.LONGEST_NAME:
            raise BadInput(
                f"the job name {name!r} is too long to name topics; give a shorter --job"
            )
        return name

    @property
    def required_input_topic(self) -> str:
        """Return the input topic. Raises BadInput if none is given."""
        if not self.input_topic:
            raise BadInput("no input topic is given; add --input-topic or COVERSTREAM_INPUT_TOPIC")
        return self.input_topic

    @property
    def snapshots_topic(self) -> str:
        return self.output_topic or self.resource_name("snapshots")

    def resource_name(self, purpose: str) -> str:
        """Return the name of one of the job's topics, groups or files."""
        return f"{self.job_name}.{purpose}"


@dataclass(frozen=True, kw_only=True)
class QuestionSettings:
    """Says what is asked of the sets."""

    k: int | None = _setting(
        None,
        _COUNT,
        "N",
        "The largest number of sets that an answer may hold.",
        "10, or no limit with --budget",
    )
    objective: str = _setting(
        "coverage",
        Choice("coverage", "unique"),
        None,
        "Count the elements that the chosen sets cover, or those that they cover exactly once.",
    )
    weights: str = _setting(
        "",
        str,
        "FILE",
        "A table of elements and their weights. An answer then counts weight instead of elements.",
    )
    default_weight: float | None = _setting(
        None,
        float,
        "W",
        "The weight of an element that --weights does not list.",
        "1, with a warning",
    )
    costs: str = _setting("", str, "FILE", "A table of the sets' ids and their costs.")
    budget: float | None = _setting(
        None, float, "B", "The most that the chosen sets may cost together."
    )
    include: tuple[str, ...] = _setting(
        (), str, "ID", "A set that must be chosen. It counts towards k and the budget. Repeatable."
    )
    exclude: tuple[str, ...] = _setting((), str, "ID", "A set that must not be chosen. Repeatable.")
    alternatives: int = _setting(
        0, click.IntRange(0, 1000), "N", "Also list this many of the next best solutions."
    )
    population: float | None = _setting(
        None,
        float,
        "N",
        "What reach is a share of, such as all the people who could be reached. With --weights, "
        "it is their weight.",
        "every row of a matrix, every element of a table with a threshold, or else the elements "
        "of all sets",
    )
    curve: bool = _setting(False, bool, None, "Also list the best solution for each smaller k.")
    solve_time: float = _setting(
        1, values.seconds, "SECONDS", "How long the solver may work on one answer."
    )
    delta: float = _setting(
        0.5, float, "D", "Set Cover's δ. A larger value takes more memory and fewer passes."
    )
    fewest: bool = _setting(
        False, bool, None, "Look for the fewest sets that cover everything, and bound their number."
    )


@dataclass(frozen=True, kw_only=True)
class KernelSettings:
    """Says what is kept of the stream."""

    kernel: str = _setting(
        "",
        Choice("largest", "exact", "matching", "sieve", "all", "sample"),
        None,
        "The algorithm that decides which sets to keep. `coverstream plan` compares the kernels "
        "on your data.",
        "largest, or sample for members",
    )
    stream: str = _setting(
        "",
        Choice(*(mode.value for mode in StreamMode)),
        None,
        "How sets are deleted. retract: a delete repeats its set's id and elements. append: there "
        "are only inserts. upsert: the last event for an id wins, and a delete needs only the "
        "id. For members, the same holds of each pair.",
        "retract for sets and upsert for members, or append where there can be no deletes",
    )
    epsilon: float = _setting(0.1, float, "E", "The accuracy ε. A smaller value takes more memory.")
    max_set_size: int | None = _setting(
        None,
        _COUNT,
        "D",
        "The most distinct elements that a set may have. A larger set is invalid. The exact "
        "kernel needs this setting.",
    )
    max_multiplicity: int | None = _setting(
        None,
        _COUNT,
        "R",
        "The most sets that any one element is in. It selects the fixed-capacity mode, with a "
        "capacity of ⌈rk/ε⌉.",
    )
    capacity: int | None = _setting(
        None,
        _COUNT,
        "N",
        "For members, the most pairs in the sample, below which the answer is exact. For whole "
        "sets, it selects the fixed-capacity mode, which keeps only this many of the largest sets "
        "and can give much worse answers; prefer --candidate-bytes.",
        "max(1024, 20k) sets, or 250,000 pairs",
    )
    candidate_bytes: int | None = _setting(
        None,
        values.size,
        "SIZE",
        "The largest kernel keeps every set while they fit in this, and varied candidates beyond "
        "that. Its state can reach several times this size.",
        "16MiB, or none with --capacity or --max-multiplicity",
    )
    seed: int = _setting(2021, click.IntRange(0, 2**64 - 1), "N", "The seed of every hash.")
    memory_limit: int = _setting(
        2**30,
        values.size,
        "SIZE",
        "Stop, with advice, once the kernel is larger than this.",
        "1GiB",
    )


@dataclass(frozen=True, kw_only=True)
class WindowSettings:
    """Says which span of time counts."""

    window: float | None = _setting(
        None, values.duration, "DURATION", "Count only the events of this last span, such as 24h."
    )
    window_step: float | None = _setting(
        None,
        values.duration,
        "DURATION",
        "How far the window moves at a time. It must divide the window.",
        "a sixtieth of the window",
    )
    window_end: str = _setting(
        "",
        Choice("latest", "now"),
        None,
        "Where the window ends. latest: after the latest time seen. now: after the clock, so that "
        "it moves on although no record arrives.",
        "latest",
    )
    max_jump: float | None = _setting(
        None,
        values.duration,
        "DURATION",
        "The furthest that a few events may move a window's end. Events past that wait until the "
        "window gets there, or until they are 100.",
        "no limit",
    )
    rewind_window: bool = _setting(
        False,
        bool,
        None,
        "If the stored window lies ahead of the clock, bring it back, and date its later events "
        "now. Give it once, after a clock that was fast has been corrected.",
    )


@dataclass(frozen=True, kw_only=True)
class EventSettings:
    """Says where a record keeps its event, and which events count."""

    envelope: str = _setting(
        "none",
        Choice("none", "table", "debezium"),
        None,
        "Read a database table. table: a record's key names a row, its value is the row, and a "
        "null value deletes it. debezium: the same, in Debezium's change events.",
    )
    schema_registry_url: str = _setting(
        "",
        values.registry_url,
        "URL",
        "The schema registry for keys and values in Avro, JSON Schema or Protobuf.",
    )
    schema_registry_option: tuple[tuple[str, str], ...] = _setting(
        (),
        values.option,
        "KEY=VALUE",
        "A login or TLS setting of the registry's client. KEY.file=PATH reads the value from a "
        "file.",
    )
    op_field: str = _setting(
        "op",
        str,
        "PATH",
        "The field that holds an event's op, or none if every event is an insert. Dots reach "
        "into nested maps.",
    )
    id_field: str = _setting(
        "", str, "PATH", "The field that holds an event's id, such as payload.channel.", "id"
    )
    elements_field: str = _setting(
        "elements", str, "PATH", "The field that holds an event's list of elements."
    )
    member_field: str = _setting(
        "",
        str,
        "PATH",
        "The field that holds the member who joins or leaves the set at --id-field. Either field "
        "may hold a list.",
    )
    cost_field: str = _setting("", str, "PATH", "The field that holds the cost of an event's set.")
    time_field: str = _setting(
        "",
        str,
        "PATH",
        "The field that holds an event's time, as ISO 8601 or as a number.",
        "the record's timestamp",
    )
    time_format: str = _setting(
        "",
        str,
        "FORMAT",
        "How times are written: day-first, month-first, a pattern such as '%d/%m/%Y %H:%M', or "
        "the unit of a number: seconds, milliseconds, microseconds or nanoseconds.",
        "detected",
    )
    where: tuple[tuple[str, str], ...] = _setting(
        (),
        values.condition,
        "PATH=VALUE",
        "Keep only the events or rows with this value, compared as text. Repeated, it means "
        '"or" for one path and "and" for several.',
    )
    insert_op: str = _setting(
        "insert", str, "WORDS", "The ops that mean insert, separated by commas."
    )
    delete_op: str = _setting(
        "delete", str, "WORDS", "The ops that mean delete, separated by commas."
    )
    on_invalid: str = _setting(
        "reject",
        Choice("reject", "stop"),
        None,
        "What to do with an invalid record. reject: count it, set it aside and go on. stop: exit "
        "just before it.",
    )


@dataclass(frozen=True, kw_only=True)
class FileSettings(EventSettings, WindowSettings):
    """Says how a file is read."""

    format: str | None = _setting(
        None,
        Choice(*_FORMATS.split()),
        "FORMAT",
        "The file's format. events: JSON or MessagePack. lines: one set per line, split at "
        "spaces. baskets: one set per row. pairs: an id and an element per row. matrix: a cell "
        "says whether its row belongs to its column. gmt: gene sets. json: an object of lists. "
        "edges, dimacs, metis: a graph. orlib: a set cover problem with costs. parquet, xlsx: a "
        "table of any of these layouts.",
        "detected",
    )
    id_column: str | None = _setting(
        None,
        str,
        "COLUMN",
        "The column of the sets' ids: its name, its number from 1, or none.",
        "detected",
    )
    element_column: tuple[str, ...] = _setting(
        (),
        str,
        "COLUMN",
        "The column of the elements: its name, or its number from 1. If it is repeated, an "
        "element is the combination of those columns.",
        "detected",
    )
    time_column: str | None = _setting(
        None, str, "COLUMN", "The column of the rows' times: its name, or its number from 1."
    )
    cost_column: str | None = _setting(
        None, str, "COLUMN", "The column of the sets' costs: its name, or its number from 1."
    )
    sets_in: str | None = _setting(
        None, Choice("columns", "rows"), None, "Which side of a matrix holds the sets.", "columns"
    )
    columns: str | None = _setting(
        None,
        str,
        "LIST",
        "The columns of a matrix: names, numbers or ranges such as 4-12, separated by commas.",
        "detected",
    )
    at_least: float | None = _setting(
        None, values.number, "X", "A number such as a rating counts if it is at least this."
    )
    at_most: float | None = _setting(
        None, values.number, "X", "A number such as a distance counts if it is at most this."
    )
    value_column: str | None = _setting(
        None,
        str,
        "COLUMN",
        "The column that --at-least and --at-most test, in a table of pairs.",
        "the only other column of numbers",
    )
    list_separator: str | None = _setting(
        None,
        values.list_separator,
        "CHAR",
        "The character between several values in one cell, or none.",
        "detected",
    )
    missing: str | None = _setting(
        None,
        str,
        "WORDS",
        "The cells that stand for no value, separated by commas, or none.",
        "NA, NULL, NaN and the like",
    )
    fold: bool = _setting(
        False,
        bool,
        None,
        "Treat names as one if they differ only in letter case, width or trailing punctuation.",
    )
    sheet: str | None = _setting(
        None,
        str,
        "NAME",
        "The sheet of a workbook: its name, or its number from 1.",
        "the only one",
    )
    graph: str | None = _setting(
        None,
        Choice("edges", "incident", "neighbours"),
        None,
        "Read an edge list, and choose what a set is. edges: an edge's two ends. incident: a "
        "vertex's edges. neighbours: a vertex with its neighbours.",
    )
    header: bool | None = _setting(
        None, bool, None, "Whether the file has a row that names the columns.", "detected"
    )
    delimiter: str | None = _setting(
        None, values.delimiter, "CHAR", "The character between cells.", "detected"
    )
    encoding: str | None = _setting(
        None, values.encoding, "NAME", "The file's text encoding.", "detected"
    )

    @property
    def element_columns(self) -> tuple[str, ...]:
        """Return each --element-column. A program may have set a single one as plain text."""
        given: str | tuple[str, ...] | None = self.element_column
        return (given,) if isinstance(given, str) else given or ()

    @property
    def has_threshold(self) -> bool:
        return self.at_least is not None or self.at_most is not None


@dataclass(frozen=True, kw_only=True)
class ServiceSettings(BrokerSettings):
    """Says how a job or a worker runs."""

    snapshot_interval: float = _setting(
        5, values.seconds, "SECONDS", "How often to publish a snapshot, if anything has changed."
    )
    checkpoint_interval: float = _setting(
        60, values.seconds, "SECONDS", "How often to store the state, if anything has changed."
    )
    state_dir: Path | None = _setting(
        None,
        Path,
        "DIR",
        "Keep state in this directory instead of in the topic <job>.state. An upsert stream of "
        "whole sets needs this setting.",
    )
    metrics_address: str = _setting(
        "",
        values.address,
        "HOST:PORT",
        "Where to serve metrics, probes and the status page. Port 0 takes a free port, and the "
        "value off serves nothing.",
        DEFAULT_METRICS_ADDRESS,
    )
    until_end: bool = _setting(
        False, bool, None, "Stop at the end offsets that the input topic has at the start."
    )
    combined: bool = _setting(
        False, bool, None, "Merge the output of `combine` workers instead of reading events."
    )


@dataclass(frozen=True, kw_only=True)
class Settings(ServiceSettings, FileSettings, KernelSettings, QuestionSettings):
    """Holds every setting. One that a command does not take keeps its default.

    Only a command takes all of them. Every other part names the group that it needs.
    """

    delete: bool = _setting(False, bool, None, "Send the file's sets as deletes.")
    members: bool = _setting(False, bool, None, "Send a record for each pair of id and member.")
    partitions: int | None = _setting(
        None,
        click.IntRange(1, 10**5),
        "N",
        "The number of partitions, if the topic has to be created.",
        "the broker's default",
    )
    once: bool = _setting(False, bool, None, "Print the latest snapshot and exit.")
    keep_running: bool = _setting(
        False, bool, None, "Keep the demo running until it is interrupted."
    )
    sets: int | None = _setting(None, _COUNT, "M", "How many live sets to plan for.")
    mean_set_size: int | None = _setting(
        None, _COUNT, "N", "The mean set size to plan for.", "about half of --max-set-size"
    )
    yes: bool = _setting(False, bool, None, "Do not ask for confirmation.")
    json: bool = _setting(False, bool, None, "Print the result as JSON.")
    log_format: str = _setting("text", Choice("text", "json"), None, "The format of log lines.")
    log_level: str = _setting(
        "info", Choice("debug", "info", "warning", "error"), None, "The lowest level to log."
    )


class Groups:
    """Each group lists settings that commands take together, in the order that the help shows."""

    BROKER = "bootstrap_servers oauth_token_provider input_topic"
    KERNEL = (
        "k objective kernel stream epsilon max_set_size max_multiplicity capacity candidate_bytes "
        "seed weights default_weight costs budget include exclude"
    )
    SOLVER = "solve_time population alternatives curve"
    EVENTS = "op_field id_field elements_field cost_field insert_op delete_op where"
    TOPIC = "envelope schema_registry_url schema_registry_option"
    TIMES = "time_field time_format"
    WINDOW = "window window_step window_end max_jump"
    FILE = (
        "format id_column element_column sets_in columns at_least at_most value_column "
        f"list_separator missing fold cost_column graph sheet header delimiter encoding {EVENTS}"
    )
    DATED_FILE = f"{FILE} member_field time_column {TIMES}"
    """These describe a file whose rows may also be members, and may have times."""
    JOB = f"{BROKER} job {KERNEL} {WINDOW} snapshot_interval until_end on_invalid memory_limit"
    """Both `run` and `combine` take these, which describe the job."""
    RUNTIME = f"metrics_address delivery_timeout {TOPIC} {EVENTS} member_field {TIMES}"
    """Both `run` and `combine` take these too, and list them last."""
    RUN = (
        f"{JOB} output_topic output_format {SOLVER} checkpoint_interval state_dir combined "
        "rewind_window"
    )


CATALOGUE = {item.name: item.metadata for item in fields(Settings) if item.metadata}
"""This maps each setting's name to its `kind`, `metavar`, `help`, `shown` and `repeats`."""


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")
