"""Beyond the first local minimum of an indefinite QP: solve again from disturbed copies of the best point."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from math import isinf

import numpy as np
from scipy import sparse

from misqp.core.options import Options
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.qp.refinement import Solver, confirm
from misqp.qp.solve import QPSolution
from misqp.qp.solve import solve as solve_qp
from misqp.qp.solver import QPSolver

# At an effort of 1 the search ends after this many starts in a row without a better point, and five more a variable.
PATIENCE, MOST_PATIENCE = 200, 1000
# Each jump costs a product with H.
MOST_JUMPS = 30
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
        self.curvature = np.zeros(problem.n) if problem.H is None else problem.H.diagonal()
        in_no_row = np.ones(problem.m) @ abs(problem.A) == 0
        self.concave = np.flatnonzero((self.curvature < 0) & in_no_row & np.isfinite(problem.upper - problem.lower))
        self.turns = cycle(self.random.permutation(np.flatnonzero(problem.lower < problem.upper)).tolist() or [0])
        self.accept(x)

    def accept(self, x: Vector) -> None:
        problem, size = self.problem, abs(x)
        terms = abs(problem.c) @ size + (0.0 if problem.H is None else size @ (abs(problem.H) @ size))
        self.best, self.cutoff, self.misses = x, problem.objective(x) - LEAST_GAIN * float(terms), 0

    def __iter__(self) -> Iterator[Vector]:
        while self.misses < self.patience and not self.watch.expired():
            self.misses += 1
            yield self._across_humps(self._disturbed()) if self.misses % 3 else self._with_one_moved()

    def _ends(self) -> tuple[Vector, Vector]:
        """The bounds, with a random stand-in for those that are missing."""
        x, lower, upper = self.best, self.problem.lower, self.problem.upper
        reach = (abs(x).max() or 1.0) * 10 ** self.random.uniform(-0.5, 1.5)
        return np.where(np.isfinite(lower), lower, x - reach), np.where(np.isfinite(upper), upper, x + reach)

    def _with_one_moved(self) -> Vector:
        """Each variable in its turn goes to the farther end of its range."""
        (lower, upper), x, j = self._ends(), self.best.copy(), next(self.turns)
        x[j] = lower[j] if x[j] - lower[j] > upper[j] - x[j] else upper[j]
        return x

    def _across_humps(self, x: Vector) -> Vector:
        """Put concave variables at their better bound, which a descent cannot reach from the other."""
        problem, listed = self.problem, self.concave
        if problem.H is None or not listed.size:
            return x
        ends, curvature = np.array([problem.lower[listed], problem.upper[listed]]), self.curvature[listed]
        for _ in range(MOST_JUMPS):
            steps = ends - x[listed]
            changes = steps * ((problem.H @ x + problem.c)[listed] + 0.5 * curvature * steps)
            end, k = divmod(int(changes.argmin()), listed.size)
            if not changes[end, k] < 0:
                break
            x[listed[k]] = ends[end, k]
        return x

    def _disturbed(self) -> Vector:
        """Some variables, from a few to all, go to either end of their range or anywhere between."""
        (lower, upper), x, random, n = self._ends(), self.best, self.random, self.best.size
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
    identity = np.eye(problem.n) if isinstance(problem.H, np.ndarray) else sparse.csr_array(sparse.identity(problem.n))
    for wanted in starts:
        # The solver's own way to a feasible point would keep little of the start.
        start = solve_qp(replace(problem, H=identity, c=-wanted), watch).x if problem.m else wanted
        solver.start_from(x=start)
        status, point = solver.optimise(None, True), solver.answer()[0]
        if status is Status.UNBOUNDED:
            best = start
            break
        if status is Status.OPTIMAL and problem.objective(point) < starts.cutoff:
            starts.accept(best := point.clip(problem.lower, problem.upper))
    watch.reraise()
    return best, solver.iterations
