"""This module answers further questions about the state of a job's last snapshot."""

import threading
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qs

from algorithms.errors import LibraryError, Parameter
from algorithms.kernels import Kernel, require_general_kernel
from algorithms.model.candidates import Candidates
from algorithms.model.question import Question, require_affordable
from algorithms.solvers.solver import Solver
from algorithms.spec import DEFAULT_K
from consumer.errors import BadInput
from consumer.job_config import JobConfig
from consumer.settings.values import closest_match
from consumer.snapshot_builder import JobFacts, make_snapshot, require_within_budget
from consumer.snapshots import Snapshot

_NAMES = (
    *("k", "objective", "budget", "include", "exclude"),
    *("alternatives", "curve", "window", "population"),
)
_MOST_SECONDS = 5
_MOST_SETS = 1000
_MOST_ALTERNATIVES = 100
_WORDS = {"": True, "1": True, "true": True, "on": True, "yes": True}
_WORDS |= dict.fromkeys(("0", "false", "off", "no"), False)
_BUSY = threading.Lock()
"""One question at a time is answered, so that questions leave a core to the job."""


class Busy(Exception):
    """Another question is being answered."""


@dataclass(frozen=True)
class QuestionHandler:
    """A handler holds a copy of the state, so that a question never touches the job itself."""

    config: JobConfig
    candidates: Candidates
    windowed_kernel: Kernel | None
    facts: JobFacts

    def answer(self, query: str) -> Snapshot:
        """Answer a URL's query on the caller's thread. Raises BadInput with the cause, or Busy."""
        given = _parameters(query)
        try:
            question = self._question(given)
            if not _BUSY.acquire(blocking=False):
                raise Busy
            try:
                seconds = min(self.config.settings.solve_time, _MOST_SECONDS)
                solver = Solver(question, self.facts.clock.monotonic)
                solution = solver.solve(self._candidates(question, given), seconds)
            finally:
                _BUSY.release()
        except LibraryError as error:
            raise BadInput(str(error)) from None
        require_within_budget(solution)
        if unknown := solution.warnings.get("included_unknown"):
            raise BadInput(unknown)
        return make_snapshot(self.config, solution, self.facts, question)

    def _question(self, given: dict[str, list[str]]) -> Question:
        """Return the job's question, with what is given in place of its parts."""
        own, settings = self.config.question, self.config.settings
        budget = _number(given, "budget", float, own.budget)
        k = _number(given, "k", int, settings.k or (None if budget is not None else DEFAULT_K))
        include, exclude = (
            list(filter(None, given.get(name, ()))) for name in ("include", "exclude")
        )
        curve = given.get("curve", [str(own.curve)])[-1].lower()
        if curve not in _WORDS:
            raise BadInput(f"curve is {curve[:40]!r}; use true or false")
        question = Question(
            k=k,
            objective=_last(given, "objective") or own.objective,
            budget=budget,
            include=(
                *include,
                *(i for i in own.include if "include" not in given and i not in exclude),
            ),
            exclude=(
                *exclude,
                *(i for i in own.exclude if "exclude" not in given and i not in include),
            ),
            alternatives=_number(given, "alternatives", int, own.alternatives),
            curve=_WORDS[curve],
            population=_number(given, "population", float, own.population),
        )
        self._require_answerable(question, own)
        return question

    def _require_answerable(self, question: Question, own: Question) -> None:
        if (question.k or 0) > (most := max(_MOST_SETS, own.k or 0)):
            raise BadInput(f"k is {question.k:,}; ask for at most {most:,} sets")
        if question.alternatives > (most := max(_MOST_ALTERNATIVES, own.alternatives)):
            raise BadInput(f"alternatives is {question.alternatives:,}; ask for at most {most:,}")
        shape = self.config.shape
        if question.budget and not shape.costs:
            raise BadInput(
                "the job has no costs for a budget; start it with --costs or --cost-field"
            )
        require_affordable(question, shape.costs)
        if question.include or question.exclude:
            require_general_kernel(shape.kernel, Parameter("include"), " or ", Parameter("exclude"))
        if (question.k or 0) > shape.k:
            require_general_kernel(shape.kernel, f"a k above the job's {shape.k:,}")

    def _candidates(self, question: Question, given: dict[str, list[str]]) -> Candidates:
        found = self.candidates
        if window := _last(given, "window"):
            if not self.windowed_kernel:
                raise BadInput("the job has no window to shorten; start it with --window")
            kernel = self.windowed_kernel.copy()
            assert kernel.window is not None
            kernel.window.shorten(
                float(window) if window.replace(".", "", 1).isdecimal() else window
            )
            found = kernel.candidates()
        if question.k != self.config.question.k and not (
            found.complete and found.sampling.rate == 1
        ):
            return found.without_guarantees()  # They were made for the job's k.
        return found


def _parameters(query: str) -> dict[str, list[str]]:
    try:
        given = parse_qs(query, keep_blank_values=True, errors="strict", max_num_fields=_MOST_SETS)
    except ValueError:
        raise BadInput(
            f"the query is not UTF-8, or has over {_MOST_SETS:,} parameters; shorten or correct it"
        ) from None
    if unknown := [name[:40] for name in given if name not in _NAMES]:
        guess = closest_match(unknown[0], _NAMES)
        raise BadInput(f"there is no parameter {unknown[0]!r}; did you mean {guess!r}?")
    return given


def _last(given: dict[str, list[str]], name: str) -> Any:
    return given.get(name, [""])[-1].strip()


def _number(given: dict[str, list[str]], name: str, kind: type, default: Any) -> Any:
    try:
        return kind(text) if (text := _last(given, name)) else default
    except ValueError:
        whole = "whole " if kind is int else ""
        raise BadInput(f"{name} is {text[:40]!r}; use a {whole}number") from None
