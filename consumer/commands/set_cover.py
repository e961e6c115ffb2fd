"""Implements `coverstream set-cover`, which makes several passes over a file or a topic."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from typing import Any

from algorithms.model.batch import Batch
from algorithms.set_covers.cheapest import CheapestCoverSearch
from algorithms.set_covers.cover import Cover, Passes
from algorithms.set_covers.passes import CoverSearch
from algorithms.spec import DEFAULT_K
from consumer import display
from consumer.errors import BadInput, Failure
from consumer.events.causes import causes_of, describe_commonest, merge_causes
from consumer.events.decoder import Decoded
from consumer.events.envelopes import holds_rows
from consumer.job_config import JobConfig
from consumer.logs import RateLimitedLog, log
from consumer.records import RecordBatch
from consumer.settings.catalogue import Settings
from consumer.sources.files.file_decoder import FileDecoder
from consumer.sources.files.io.progress import progress_bar
from consumer.sources.files.source import name_of, open_source
from consumer.stages import through_stage
from consumer.state.event_order import EventOrder
from consumer.text import number_text

_DEFAULT_K_NOTE = (
    f"{DEFAULT_K} is only the default of --k. For a cover with the fewest sets, add --fewest."
)


@dataclass
class _LastPass:
    """Holds what the last pass over the input has found, besides its sets."""

    rejected: int = 0
    population: float | None = None
    order: EventOrder = field(default_factory=EventOrder)


def main(settings: Settings, path: str | None) -> None:
    if path is None and not settings.input_topic:
        raise BadInput("there is nothing to read; give a FILE or --input-topic")
    if path and (holds_rows(settings.envelope) or settings.schema_registry_url):
        raise BadInput("--envelope and --schema-registry-url are for a topic; leave them out")
    found = _LastPass()
    with ExitStack() as resources:
        config, passes = (
            _file_passes(settings, path, resources, found)
            if path
            else _topic_passes(settings, found)
        )
        cover = _search(config, passes).run().among(config.question.population or found.population)
    result = {name: value for name, value in asdict(cover).items() if value is not None}
    lines = _describe(cover, settings)
    if cover.uncoverable:
        lines.append(
            f"Of a population of {number_text(cover.population)}, no set holds the other "
            f"{number_text(cover.uncoverable)}, so they are uncoverable."
        )
    if cover.outcome == "impossible" and not (settings.k or settings.include or settings.exclude):
        lines.append(_DEFAULT_K_NOTE)
        if settings.json:
            log.info("%s", _DEFAULT_K_NOTE)
    warnings = found.order.correctness_warnings()
    if cover.population < cover.universe:
        warnings["population_too_small"] = "the sets hold more than --population; correct it"
    if warnings:
        result["warnings"] = [{"code": code, "message": text} for code, text in warnings.items()]
        lines += (f"{code}: {text}" for code, text in warnings.items())
    if found.rejected:
        result["rejected"] = found.rejected
        lines.append(
            f"That leaves out the invalid records, {found.rejected:,} in all, and their elements."
        )
    display.show(result, lambda: display.lines(lines), settings.json)


def _search(config: JobConfig, passes: Passes) -> CoverSearch | CheapestCoverSearch:
    settings, costs = config.settings, config.shape.costs
    if costs and settings.fewest:
        raise BadInput("the sets have costs, so the cheapest cover is sought; leave out --fewest")
    options: dict[str, Any] = {"deletes": config.spec.deletes, "seconds": settings.solve_time}
    if costs or settings.fewest or settings.include or settings.exclude:
        options.update(include=settings.include, exclude=settings.exclude)
        return CheapestCoverSearch(passes, costs, k=settings.k, **options)
    return CoverSearch(
        passes, k=config.shape.k, delta=settings.delta, seed=settings.seed, **options
    )


def _describe(cover: Cover, settings: Settings) -> list[str]:
    k, passes = settings.k or DEFAULT_K, "1 pass" if cover.passes == 1 else f"{cover.passes} passes"
    if cover.outcome == "impossible" and (settings.include or settings.exclude):
        limit = f" of at most {settings.k:,} sets" if settings.k else ""
        return [
            f"Impossible: no choice{limit} that holds the included sets and none of the excluded "
            f"ones covers all {cover.universe:,} elements."
        ]
    if cover.outcome == "impossible":
        return [
            f"Impossible: no {k:,} sets cover all {cover.universe:,} elements.",
            f"Proof: of {cover.remaining:,} of them, any {k:,} sets cover at most "
            f"{cover.upper_bound:,}. It took {passes}.",
        ]
    found = f"{len(cover.sets):,} sets cover all {cover.universe:,} elements"
    lines = [*cover.sets, "", f"These {found}. It took {passes}."]
    if cover.lower_bound is not None and settings.fewest:
        is_fewest = len(cover.sets) == cover.lower_bound
        lines.append(
            "That is the fewest."
            if is_fewest
            else f"No cover has fewer than {cover.lower_bound:,}."
        )
    elif cover.cost is not None and cover.lower_bound is not None:
        least = f"No cover costs less than {number_text(cover.lower_bound)}"
        verdict = "That is the cheapest" if cover.cost == cover.lower_bound else least
        lines.append(f"They cost {number_text(cover.cost)}. {verdict}.")
    return lines


def _file_passes(
    settings: Settings, path: str, resources: ExitStack, found: _LastPass
) -> tuple[JobConfig, Passes]:
    """Return the job's config, and a function that reads the file again for each pass.

    A pipe is first copied to a temporary file, which `resources` removes. Each pass fills in
    `found`.
    """
    name = name_of(path)
    if path == "-" or (os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))):
        spool = resources.enter_context(tempfile.NamedTemporaryFile())  # noqa: SIM115
        with sys.stdin.buffer if path == "-" else open(path, "rb") as pipe:
            shutil.copyfileobj(pipe, spool)  # A pipe can be read only once.
        spool.flush()
        path = spool.name
    with open_source(path, settings, name=name, announce=False) as source:
        config = source.job_config(settings)
    done = 0

    def passes(purpose: str) -> Iterator[Batch]:
        nonlocal done
        log.info("%s", purpose)
        with open_source(path, settings, name=name, announce=not done) as source:
            decoder = FileDecoder(source, config, settings.on_invalid, quiet=done > 0)
            yield from decoder.batches()
        done, found.rejected, found.population = done + 1, decoder.rejected, decoder.population()

    return config, passes


def _topic_passes(settings: Settings, found: _LastPass) -> tuple[JobConfig, Passes]:
    """Return the job's config, and a function that reads the topic again for each pass.

    Every pass reads the same offsets: those that the topic holds when this function is called.
    """
    # These modules are slow to load, and a file does not need them.
    from consumer.brokers.gaps import warn_of_late_start
    from consumer.brokers.history import batches_between
    from consumer.brokers.kafka import KafkaBroker

    config, broker = JobConfig.of(settings), KafkaBroker(settings)
    broker.connect()
    topic = broker.require(settings.input_topic, "correct --input-topic")
    starts, ends = broker.starts(topic), broker.ends(topic)
    warn_of_late_start(topic, starts)
    decoder, rejects_log = config.new_decoder(), RateLimitedLog(period=3600)

    def decode(records: RecordBatch) -> Decoded:
        decoded = decoder.decode(records)
        if decoded.truncate_index is not None:
            raise Failure(
                "the table was truncated at "
                f"{records.record(decoded.truncate_index).place}; "
                "delete the topic, and have the connector take a new snapshot"
            )
        for rejection in decoded.rejections:
            problem = f"{records.record(rejection.index).place}: {rejection.message}"
            if settings.on_invalid == "stop":
                raise Failure(f"{problem}. To go on without it, use --on-invalid reject")
            rejects_log.warn(f"rejected {problem}")
        seen = found.order.sight(decoded.batch, config.last_event_of, records, decoded.rows)
        found.order = found.order.followed_by(seen)
        return decoded

    def events(purpose: str) -> Iterator[Batch]:
        log.info("%s", purpose)
        valid, causes, found.rejected, found.order = 0, causes_of([]), 0, EventOrder()
        with progress_bar(purpose, sum(ends.values()) - sum(starts.values())) as advance:
            # The order of partitions is fixed, so that upserts resolve alike in every pass.
            for partition in sorted(starts):
                for records in batches_between(broker, topic, {partition: starts[partition]}, ends):
                    yield (decoded := decode(records)).batch
                    valid += len(decoded.batch)
                    found.rejected += len(decoded.rejections)
                    causes = merge_causes(causes, causes_of(decoded.rejections))
                    advance(len(records))
        if causes and not valid:
            raise BadInput(f"no record of {topic.name} is valid{describe_commonest(causes)}")

    return config, lambda purpose: through_stage(config, events(purpose))
