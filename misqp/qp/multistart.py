"""Beyond the first local minimum of an indefinite QP: solve again from disturbed copies of the best point."""

from collections.abc import Iterator
from dataclasses import replace
from math import isinf

import numpy as np

from misqp.core.options import Options
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.qp.refinement import Solver, confirm
from misqp.qp.solve import QPSolution
from misqp.qp.solver import QPSolver

# At an effort of 1 the search ends after this many starts in a row without a better point, and five more a variable.
PATIENCE, MOST_PATIENCE = 200, 1000
# A point is better if it gains this share of the objective's terms, which is more than the solver's tolerances can.
LEAST_GAIN = 1e-8


def effort_of(options: Options) -> float:
    """The search runs only for those who ask for it."""
    effort = options["search_effort"] if options.is_set("search_effort") else 0.0
    if isinf(effort) and isinf(options["time_limit"]):
        raise ValueError("search_effort=inf needs time_limit, or the search would never end")
    return float(effort)


class Starts:
    """The best point so far, and starts around it for as long as they keep leading to better ones."""

    def __init__(self, problem: QuadraticProblem, x: Vector, watch: Watch, patience: float, seed: int) -> None:
        self.problem, self.watch, self.patience = problem, watch, patience
        self.random = np.random.default_rng(seed)
        self.accept(x)

    def accept(self, x: Vector) -> None:
        problem, size = self.problem, abs(x)
        terms = abs(problem.c) @ size + (0.0 if problem.H is None else size @ (abs(problem.H) @ size))
        self.best, self.cutoff, self.misses = x, problem.objective(x) - LEAST_GAIN * float(terms), 0

    def __iter__(self) -> Iterator[Vector]:
        while self.misses < self.patience and not self.watch.expired():
            self.misses += 1
            yield self._disturbed()

    def _disturbed(self) -> Vector:
        """Some variables, from a few to all, go to either end of their range or anywhere between."""
        x, random, n = self.best, self.random, self.best.size
        reach = (abs(x).max() or 1.0) * 10 ** random.uniform(-0.5, 1.5)
        lower = np.where(np.isfinite(self.problem.lower), self.problem.lower, x - reach)
        upper = np.where(np.isfinite(self.problem.upper), self.problem.upper, x + reach)
        moved = random.random(n) < 1.3 * random.random() ** 2 + 2 / n
        # Rows may leave few variables off one end, as on a simplex, so half the starts lean that way.
        lean = random.choice([0, 0, -1, 1]) * 2 * (1 - n ** -random.random())
        share = (random.uniform(-1, 2, n) + lean).clip(0, 1)
        return np.where(moved, (1 - share) * lower + share * upper, x)


def improve(
    problem: QuadraticProblem, constant: float, first: QPSolution, watch: Watch, effort: float, seed: int, solve: Solver
) -> QPSolution:
    """From a confirmed local minimiser, the best that the search finds, or a ray. A time limit only ends the search."""
    start, iterations = search(problem, first.x, watch, effort, seed)
    best = first
    if start is not None:
        found = confirm(problem, constant, solve(problem, watch=Watch(), x0=start), 0.0, solve)
        iterations += found.iterations
        if found.status is Status.UNBOUNDED or (found.status is Status.LOCAL and found.objective < first.objective):
            best = found
    return replace(best, iterations=first.iterations + iterations)


def search(problem: QuadraticProblem, x: Vector, watch: Watch, effort: float, seed: int) -> tuple[Vector | None, int]:
    """A better local minimiser than x, or a start that leads to a ray, or None; and the iterations that it took."""
    starts = Starts(problem, x, watch, effort * min(PATIENCE + 5 * problem.n, MOST_PATIENCE), seed)
    solver, best = QPSolver(problem, watch), None
    for start in starts:
        solver.start_from(x=start)
        status, point = solver.optimise(None, True), solver.answer()[0]
        if status is Status.UNBOUNDED:
            best = start
            break
        if status is Status.OPTIMAL and problem.objective(point) < starts.cutoff:
            starts.accept(best := point.clip(problem.lower, problem.upper))
    watch.reraise()
    return best, solver.iterations
