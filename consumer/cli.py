"""Defines the commands and their flags, and turns each failure into an exit status."""

import gc
import importlib
import os
import signal
import sys
from dataclasses import replace
from types import ModuleType
from typing import Any, NoReturn

import click

from consumer import logs
from consumer.errors import Failure, Stopped
from consumer.logs import log
from consumer.settings.catalogue import CATALOGUE, Groups, Settings, flag_of
from consumer.settings.sources import load_settings
from consumer.settings.values import closest_match
from consumer.sources.files.io.spellings import folded_name

_TAKEN_ONCE = "input_topic", "id_field", "member_field"
"""A user may expect several of these to add up, so a warning says that only the last counts."""


class _CommandGroup(click.Group):
    """Lists the commands in the order they were added, and suggests one for a misspelt name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.commands and not ctx.resilient_parsing:
            guess = closest_match(cmd_name, self.commands)
            ctx.fail(f"There is no command {cmd_name!r}; did you mean {guess!r}?")
        return super().get_command(ctx, cmd_name)


@click.group(cls=_CommandGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="coverstream")
def cli() -> None:
    """Find the k sets that cover the most, in a stream too big to store.

    Every answer comes with a bound that no k live sets can beat.

    \b
    See it work:       coverstream demo
    Try your own file: coverstream solve baskets.csv --k 5
    Run it on Kafka:   coverstream run --input-topic sets

    A flag overrides the environment variable COVERSTREAM_<NAME>, which overrides the TOML file
    given by --config.
    """


def _option(name: str, defaults: dict[str, Any], hidden: bool = False) -> click.Option:
    """Build a setting's flag. `defaults` holds the defaults that one command overrides."""
    entry, flag = CATALOGUE[name], flag_of(name)
    shown = defaults.get(name, entry["shown"])
    text = entry["help"] + (f"  [default: {shown}]" if shown else "")
    if entry["kind"] is bool:
        declaration = f"{flag}/--no-{name}" if name == "header" else flag
        return click.Option([declaration], is_flag=True, default=None, help=text, hidden=hidden)
    # Click would print a range's limits in the help, which is noise for most flags. So the range
    # is wrapped in a plain function.
    kind = click.types.convert_type(entry["kind"])
    is_range = isinstance(kind, click.IntRange)
    converter = (lambda text: kind.convert(text, None, None)) if is_range else kind
    flags = [flag, "-k"] if name == "k" else [flag]
    return click.Option(
        flags,
        type=converter,
        metavar=entry["metavar"],
        help=text,
        hidden=hidden,
        multiple=entry["repeats"] or name in _TAKEN_ONCE,
    )


def _import_command(name: str) -> ModuleType:
    """Import a command. Where SciPy is installed, Numba would load its BLAS, which takes 0.2 s."""
    blas = "scipy.linalg.cython_blas"
    sys.modules.setdefault(blas, None)  # type: ignore[arg-type]
    try:
        return importlib.import_module(f"consumer.commands.{name.replace('-', '_')}")
    finally:
        if sys.modules[blas] is None:
            del sys.modules[blas]


def _with_folded_ids(settings: Settings) -> Settings:
    """Spell the ids of --include and --exclude as --fold spells those of the file."""
    if not settings.fold:
        return settings
    include, exclude = (
        tuple(map(folded_name, ids)) for ids in (settings.include, settings.exclude)
    )
    return replace(settings, include=include, exclude=exclude)


def _warn_of_dropped_values(setting: str, given: tuple[str, ...]) -> None:
    if dropped := [repr(value) for value in dict.fromkeys(given) if value != given[-1]]:
        log.warning(
            "%s takes one value, so %r is used and %s is dropped",
            *(flag_of(setting), given[-1], ", ".join(dropped)),
        )


def _add_command(
    name: str, settings: str, text: str, file: str | None = None, **defaults: Any
) -> None:
    """Add a command that runs `main` in the module of the same name in `consumer.commands`.

    `settings` lists the names of its settings, separated by spaces, and `text` is its help. `file`
    is "FILE" if the command needs a file, and "[FILE]" if the file is optional.
    """
    names = [*dict.fromkeys(settings.split()), "log_format", "log_level"]
    params: list[click.Parameter] = [_option(setting, defaults) for setting in names]
    if "bootstrap_servers" in names:
        kafka_help = (
            "Any librdkafka property, as in kcat. KEY.file=PATH reads the value from a file."
        )
        params.insert(
            1, click.Option(["-X", "kafka"], multiple=True, metavar="KEY=VALUE", help=kafka_help)
        )
    params.append(click.Option(["--config"], metavar="FILE", help="A TOML file of settings."))
    # A command with --input-topic accepts and ignores the other flags of `run`, so that one list of
    # flags serves all of a job's commands.
    ignored = [
        s
        for s in f"{Groups.RUN} {Groups.RUNTIME}".split()
        if s not in names and "input_topic" in names
    ]
    params += [_option(setting, defaults, hidden=True) for setting in ignored]
    if file:
        params.append(click.Argument(["file"], required=file == "FILE"))

    def invoke(**flags: Any) -> None:
        flags = {flag: None if value == () else value for flag, value in flags.items()}
        if timed := name in ("run", "combine"):
            # Until the service has loaded and set its own handler, it has nothing to save.
            signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
        logs.configure(flags["log_format"] or "text", timed=timed)
        repeated = {name: flags[name] for name in _TAKEN_ONCE if flags.get(name)}
        flags |= {name: given[-1] for name, given in repeated.items()}
        chosen = _with_folded_ids(load_settings(flags, names, os.environ, defaults))
        logs.configure(chosen.log_format, chosen.log_level, timed=timed)
        for setting, given in repeated.items():
            _warn_of_dropped_values(setting, given)
        if unused := [flag_of(setting) for setting in ignored if flags[setting] is not None]:
            log.warning("`%s` has no use for %s", name, ", ".join(unused))
        module = _import_command(name)
        module.main(chosen, *([flags["file"]] if file else []))

    cli.add_command(click.Command(name, callback=invoke, params=params, help=text))


_add_command(
    "demo",
    f"{Groups.KERNEL} {Groups.WINDOW} {Groups.SOLVER} keep_running metrics_address json "
    f"{Groups.DATED_FILE}",
    """Watch the service work on an embedded broker.

    With no FILE, people watch channels for four days, and the window follows them. With --stream or
    --kernel, whole channels start and stop broadcasting instead. With a FILE, its sets are
    inserted, and then the chosen ones are deleted. The demo needs no Java or Docker, and ends
    within a minute.""",
    "[FILE]",
    solve_time=0.3,
)
_add_command(
    "solve",
    f"{Groups.KERNEL} {Groups.WINDOW} {Groups.SOLVER} on_invalid memory_limit json "
    f"{Groups.DATED_FILE}",
    """Print the best k sets of a file, with no broker.

    FILE may be gzipped, or - for standard input. It is streamed, so it may exceed memory.

    \b
    coverstream solve baskets.csv --k 5
    coverstream solve sales.csv --id-column order --element-column product
    coverstream solve ratings.xlsx --columns 4-12 --at-least 7
    coverstream solve sites.csv --weights people.csv --costs rents.csv --budget 900 --curve
    coverstream solve views.csv --time-column time --window 7d
    coverstream solve edges.txt --graph incident --objective unique --k 400""",
    "FILE",
)
_add_command(
    "run",
    f"{Groups.RUN} {Groups.RUNTIME}",
    """Consume events, and publish the best k sets.

    A restart resumes from the last checkpoint. A second run of the same job waits as a standby.

    \b
    coverstream run --input-topic views --id-field channel --member-field viewer --window 24h
    coverstream run --input-topic db.public.follows --envelope debezium --member-field viewer
    coverstream run --input-topic channels --k 10
    coverstream run --input-topic channels --stream upsert --state-dir state""",
)
_add_command(
    "send",
    f"{Groups.BROKER} delete members partitions output_format on_invalid delivery_timeout json "
    f"{Groups.DATED_FILE}",
    """Produce a file's sets or events to the input topic.

    Records are keyed by id, and partitioned as a Java producer would.

    \b
    coverstream send baskets.csv --input-topic sets
    coverstream send views.csv --input-topic views --members --time-column time""",
    "FILE",
)
_add_command(
    "watch",
    f"{Groups.BROKER} job output_topic once json",
    """Show a job's snapshots as they come.

    Name the job by --input-topic, --job or --output-topic.

    \b
    coverstream watch --input-topic channels --once --json""",
)
_add_command(
    "set-cover",
    "k fewest population costs include exclude delta stream seed solve_time on_invalid json "
    f"{Groups.FILE} {Groups.BROKER} {Groups.TOPIC}",
    """Cover every element, or prove that k sets cannot.

    The command makes several passes over FILE, or over the input topic as it stands at the start.
    The cover may hold more than k sets: it has O(k/δ) sets if k sets can cover every element.
    With costs or --fewest, it finds a cheap cover and a bound on the cheapest, and --k applies only
    if given.

    \b
    coverstream set-cover baskets.csv --k 40
    coverstream set-cover survey.csv --fewest
    coverstream set-cover sites.csv --costs rents.csv""",
    "[FILE]",
)
_add_command(
    "plan",
    f"sets mean_set_size {Groups.KERNEL} {Groups.WINDOW} memory_limit on_invalid json "
    f"{Groups.DATED_FILE}",
    """Compare the kernels' memory and guarantees.

    Sizes are measured from FILE, or given by flags. With both FILE and --sets, the file is treated
    as a sample of a larger stream.

    \b
    coverstream plan baskets.csv --k 10
    coverstream plan --sets 100000000 --max-set-size 80 --mean-set-size 10""",
    "[FILE]",
)
_add_command(
    "combine",
    f"{Groups.JOB} output_topic state_dir {Groups.RUNTIME}",
    """Work on a share of the input for `run --combined`.

    Start any number of workers, with the job's kernel settings.

    \b
    coverstream combine --input-topic channels
    coverstream run --input-topic channels --combined""",
)
_add_command(
    "reset",
    f"{Groups.BROKER} job output_topic state_dir yes delivery_timeout",
    """Discard a job's state, so that it starts afresh.

    Stop the job and its workers first. The input topic is not touched.""",
)


def main() -> NoReturn:
    """Run the command line, and end the process without waiting for other threads."""
    # With the default threshold, the collector runs many times in each batch and each import.
    gc.set_threshold(200_000)
    # Nothing here multiplies large matrices, and NumPy's threads for that spin while it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator would keep the memory of a file's blocks while the solver needs it.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    logs.configure()
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    status = _run()
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(status)  # Threads that wait for an absent broker must not delay the exit.


def _run() -> int:
    """Run the command, log any failure, and return the exit status."""
    try:
        return int(cli.main(prog_name="coverstream", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        log.error("interrupted")
        return 1
    except Stopped:
        return 0
    except Failure as error:
        log.error("%s", error)
        return error.exit_status
    except (MemoryError, OSError) as error:
        log.error("%s", str(error) or "out of memory; `coverstream plan` shows what needs less")
        return 1
    except Exception as error:
        from algorithms.errors import LibraryError  # Imported late, to keep --help fast.
        from consumer.library_errors import message_with_flags

        if isinstance(error, LibraryError):
            log.error("%s", message_with_flags(error))
            return 2
        log.exception("this is a fault in coverstream; please report it")
        return 1
