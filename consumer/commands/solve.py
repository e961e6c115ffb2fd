"""Implements `coverstream solve`, which streams a file through a kernel and prints the answer."""

from dataclasses import replace

from algorithms.kernels import Kernel
from algorithms.kernels.windowed import WindowedKernel
from algorithms.solvers.solver import Solver
from algorithms.time import times
from consumer import display
from consumer.memory_limit import MemoryLimit
from consumer.service.heap import release_freed_memory
from consumer.settings.catalogue import Settings
from consumer.snapshot_builder import JobFacts, make_snapshot, require_within_budget
from consumer.sources.files.file_decoder import FileDecoder
from consumer.sources.files.source import open_source


def main(settings: Settings, path: str) -> None:
    memory = MemoryLimit(settings.memory_limit)
    with open_source(path, settings) as source:
        config = source.job_config(settings)
        config.warn_of_weak_settings()
        kernel, file_decoder = config.new_kernel(), FileDecoder(source, config, settings.on_invalid)
        for batch in file_decoder.batches():
            kernel.update_at(times.now(), batch, **config.window_moves)
            memory.check(kernel.nbytes)
        outside = _count_outside(kernel, file_decoder.records - file_decoder.rejected)
        source.parsed.notes.leave_out(outside, "event", "outside the window")
    release_freed_memory()
    solution = Solver(config.question).solve(kernel.candidates(), settings.solve_time)
    window = kernel.window.times if kernel.window else None
    if not settings.population and (listed := file_decoder.population(window)):
        # An estimate, or a set that is dated by its latest row, may hold more than is listed.
        least = solution.value if solution.estimated else solution.total or 0
        solution = replace(solution, population=max(listed, least))
    require_within_budget(solution)
    facts = JobFacts(
        job="solve",
        sequence=1,
        state_bytes=kernel.nbytes,
        progress=file_decoder.progress.with_accepted(0, skipped=outside),
        rejects_place="standard error",
    )
    snapshot = make_snapshot(config, solution, facts)
    display.show(snapshot, lambda: display.snapshot_view(snapshot), settings.json)


def _count_outside(kernel: Kernel, events: int) -> int:
    """Return how many of the valid events lie outside the window, whenever they came."""
    if not (isinstance(kernel, WindowedKernel) and kernel.window):
        return 0
    return events - int(kernel.timeline.counts.from_step(kernel.window.start).events.sum())
