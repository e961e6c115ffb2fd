"""Implements `coverstream solve`, which streams a file through a kernel and prints the answer."""

from algorithms.model import times
from algorithms.solvers.solver import Solver
from consumer import display
from consumer.files.file_decoder import FileDecoder
from consumer.files.source import open_source
from consumer.memory_limit import MemoryLimit
from consumer.service.heap import release_freed_memory
from consumer.settings.catalogue import Settings
from consumer.snapshot_builder import make_snapshot, require_within_budget


def main(settings: Settings, path: str) -> None:
    memory = MemoryLimit(settings.memory_limit)
    with open_source(path, settings) as source:
        config = source.job_config(settings)
        config.warn_of_weak_settings()
        kernel, file_decoder = config.new_kernel(), FileDecoder(source, config, settings.on_invalid)
        late = 0
        for batch in file_decoder.batches():
            late += kernel.update_at(times.now(), batch, **config.window_moves)
            memory.check(kernel.nbytes)
    release_freed_memory()
    solution = Solver(config.question).solve(kernel.candidates(), settings.solve_time)
    require_within_budget(solution)
    snapshot = make_snapshot(
        config,
        solution,
        job="solve",
        sequence=1,
        state_bytes=kernel.nbytes,
        progress=file_decoder.progress.with_accepted(0, skipped=late),
        rejects_place="standard error",
    )
    display.show(snapshot, lambda: display.snapshot_view(snapshot), settings.json)
