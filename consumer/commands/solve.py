"""Implements `coverstream solve`, which streams a file through a kernel and prints the answer."""

from algorithms.solvers.solver import Solver
from consumer import display
from consumer.events.causes import describe_commonest
from consumer.files.file_decoder import FileDecoder
from consumer.files.source import open_source
from consumer.job_config import JobConfig
from consumer.memory_limit import MemoryLimit
from consumer.settings.catalogue import Settings
from consumer.snapshot_builder import make_snapshot


def main(settings: Settings, path: str) -> None:
    memory = MemoryLimit(settings.memory_limit)
    with open_source(path, settings) as source:
        config = JobConfig.of(settings, may_delete=source.parsed.may_delete)
        kernel, file_decoder = config.new_kernel(), FileDecoder(source, config, settings.on_invalid)
        for batch in file_decoder.batches():
            kernel.update(batch)
            memory.check(kernel.nbytes)
    solution = Solver(config.spec.question).solve(kernel.candidates(), settings.solve_time)
    snapshot = make_snapshot(
        config,
        solution,
        job="solve",
        sequence=1,
        state_bytes=kernel.nbytes,
        rejected=file_decoder.rejected,
        offsets={},
        rejects_place="standard error",
        rejects_cause=describe_commonest(file_decoder.causes),
    )
    display.show(snapshot, lambda: display.snapshot_view(snapshot), settings.json)
