"""Give a fit's calculations the runs that they ask for, in batches on an executor.

A library's optimiser asks for one run at a time, and cannot be paused. So a calculation that lacks a run is abandoned,
and is repeated from its beginning once that run is known. Several can then advance together, and all can be stopped.
"""

import contextlib
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple, TypeVar

from ..._engine.loop.starting import choose_step
from ..._model.arrays import Array
from ..point import Job, Outcome
from ..running import run_jobs
from .problem import Point, Problem

Answer = TypeVar("Answer")

USUAL, OTHER_SEED, THIRD_SEED, FINER, LONGER, CHECKED = range(6)  # the ways in which a point is run
FINER_TOLERANCE = 0.25


class Wish(NamedTuple):
    point: Point
    until: float
    way: int = USUAL


class _UnknownRunsError(Exception):
    """A calculation raises this with the wishes whose runs it lacks."""


class Runs:
    """This class holds the values of a fit's runs so far, and their notes."""

    def __init__(self, problem: Problem, executor: Executor | None) -> None:
        self.problem, self._executor = problem, executor
        self._found: dict[Wish, list[Array]] = {}
        self.outcomes: dict[Wish, Outcome] = {}  # without their traces
        self.best: tuple[float, Wish | None] = float("inf"), None  # among the usual runs of the whole length
        self.history: list[float] = []  # the least sum of squares, after each run

    def found(self, wishes: Iterable[Wish]) -> list[list[Array]]:
        """Return the values of these runs. A usual run of the whole length stands for a shorter one."""
        keys = [whole if (whole := each._replace(until=self.problem.end)) in self._found else each for each in wishes]
        if unknown := [each for each in keys if each not in self._found]:
            raise _UnknownRunsError(*unknown)
        return [self._found[each] for each in keys]

    def residuals(self, points: Iterable[Iterable[float]], until: float) -> list[Array]:
        wishes = [Wish(tuple(map(float, each)), until) for each in points]
        return [self.problem.residuals(each, until) for each in self.found(wishes)]

    def answers(self, calculations: Sequence[Callable[[], Answer]]) -> Generator[None, None, list[Answer]]:
        """Carry these calculations through, and return their answers. Yield after each run."""
        answers: dict[int, Answer] = {}
        while len(answers) < len(calculations):
            wishes: dict[Wish, None] = {}
            for number, calculation in enumerate(calculations):
                try:
                    answers[number] = answers[number] if number in answers else calculation()
                except _UnknownRunsError as lack:
                    wishes |= dict.fromkeys(lack.args)
            yield from self._carry_out(sorted(wishes, key=lambda each: (each.way != FINER, -each.until)))
        return [answers[number] for number in range(len(calculations))]

    def _carry_out(self, wishes: list[Wish]) -> Generator[None, None, None]:
        problem, jobs = self.problem, deque((each, self._job(each)) for each in wishes)
        with contextlib.closing(run_jobs(problem.plan, jobs, self._executor)) as outcomes:
            for wish, outcome in outcomes:
                self._found[wish], self.outcomes[wish] = problem.read(outcome, wish.until), outcome._replace(traces={})
                yield
        for wish in wishes:  # in an order that does not depend on which run ended first
            if wish.until == problem.end and wish.way == USUAL:
                cost = problem.cost(self._found[wish], wish.until)
                self.best = min(self.best, (cost, wish), key=lambda each: each[0])
            self.history.append(self.best[0])

    def _job(self, wish: Wish) -> Job:
        problem, plan = self.problem, self.problem.plan
        settings = plan.settings if wish.way == CHECKED else plan.settings._replace(check=False)
        if wish.way in (OTHER_SEED, THIRD_SEED):
            settings = settings.with_other_cells(settings.seed + wish.way)
        if wish.way == FINER:
            step = choose_step(plan.spec, settings) / 2
            settings = settings._replace(tolerance=FINER_TOLERANCE * settings.tolerance, step=step)
        times = problem.times[problem.times <= wish.until]
        return Job(
            problem.values_at(wish.point),
            keeps_traces=False,
            times=times if len(times) else None,
            is_measured=bool(problem.targets) and wish.until == problem.end,
            in_plan={"settings": settings, "t_end": wish.until * (2 if wish.way == LONGER else 1)},
        )
