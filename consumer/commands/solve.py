"""`coverstream solve`."""

from algorithms.solvers.solver import Solver
from consumer import display
from consumer.events.causes import describe_commonest
from consumer.files.file_decoder import Intake
from consumer.files.source import open_source
from consumer.job_config import Question
from consumer.service.job_state import MemoryLimit
from consumer.settings.catalogue import Settings
from consumer.snapshots import make_snapshot


def main(settings: Settings, path: str) -> None:
    memory = MemoryLimit(settings.memory_limit)
    with open_source(path, settings) as source:
        question = Question.of(settings, may_delete=source.reading.may_delete)
        kernel, intake = question.new_kernel(), Intake(source, question, settings.on_invalid)
        for batch in intake.batches():
            kernel.update(batch)
            memory.check(kernel.nbytes)
    solution = Solver(question.spec).solve(kernel.candidates(), settings.solve_time)
    snapshot = make_snapshot(
        question,
        solution,
        job="solve",
        sequence=1,
        state_bytes=kernel.nbytes,
        rejected=intake.rejected,
        offsets={},
        rejects_place="standard error",
        rejects_cause=describe_commonest(intake.causes),
    )
    display.show(snapshot, lambda: display.snapshot_view(snapshot), settings.json)
