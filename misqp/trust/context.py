"""What every part of one solve shares."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from misqp.core.options import Options
from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.miqp.settings import Settings
from misqp.trust.differences import Slopes
from misqp.trust.evaluator import Evaluator
from misqp.trust.noise import measure_noise
from misqp.trust.problem import NonlinearProblem, Point
from misqp.trust.projection import project
from misqp.trust.richardson import check_gradients, seems_wrong
from misqp.trust.scaling import calibrate, guess_scale
from misqp.trust.sparsity import survey
from misqp.trust.start import find_start
from misqp.trust.structure import Structure
from misqp.trust.task import Halt, Reason, Task


class Iteration(NamedTuple):
    """One trust-region step, for whoever is watching. `point` is the iterate that it left behind."""

    point: Point
    accepted: bool
    corrected: bool
    ratio: float
    predicted: float
    sigma: float
    continuous_radius: float = 0.0
    integer_radius: float = 0.0


class Context:
    """The problem, its options, and the objects that outlive a single local run.

    Attributes
    ----------
    iterations : int
        Trust-region steps so far, over all runs.
    settled : Point or None
        The best point at which a local run has ended.
    """

    def __init__(self, problem: NonlinearProblem, options: Options, watch: Watch) -> None:
        self.problem, self.options, self.watch = problem, options, watch
        self.evaluator = Evaluator(problem, watch, options["max_evaluations"], options["noise"] or 0.0)
        self.slopes = Slopes(self.evaluator, options["noise"] or 0.0)
        self.random = np.random.default_rng(options["seed"])
        self.iterations = 0
        self.doubts_derivatives = False
        self.settled: Point | None = None
        self.multipliers = np.empty(0)
        self.on_iteration: Callable[[Iteration], None] | None = None
        self._iteration_limit = options["iteration_limit"]

    @cached_property
    def tree_settings(self) -> Settings:
        return Settings.for_subproblems(self.options)

    def prepare(self) -> Task[Point]:
        """Learn the problem's units and structure, and return a start that has a value."""
        slopes, scales_variables = self.slopes, self.options["scale_continuous_variables"]
        if scales_variables:
            slopes.scale = guess_scale(self.problem)
        start = yield from find_start(slopes, self.random, partial(project, self))
        slopes.forget_structure()  # Only now is the number of rows certain.
        if self.options["noise"] is None and not self.problem.has_derivatives:
            slopes.set_noise((yield from measure_noise(slopes, start.x)))
        if scales_variables:
            yield from calibrate(slopes, start)
        if self.options["check_gradients"] and self.problem.has_derivatives:
            yield from check_gradients(slopes, start)
        other = yield from survey(slopes, start, self.random)
        if other is not None and self.problem.has_derivatives:
            self.doubts_derivatives = yield from seems_wrong(slopes, other)
        return start

    def nested(self, problem: NonlinearProblem) -> "Context":
        """For a model of the same functions: it has this solve's clock, units and structure, but no other limit."""
        nested, structure = Context(problem, Options(), self.watch), self.slopes.structure
        nested.slopes.scale, nested.slopes.structure = (
            self.slopes.scale,
            Structure(structure.varying, structure.constant),
        )
        nested.evaluator.set_sizes(self.evaluator.objective_size, self.evaluator.row_size)
        return nested

    def begin_iteration(self) -> None:
        if self.iterations == self._iteration_limit:
            raise Halt(Reason.ITERATIONS)
        self.iterations += 1

    def slack(self, multipliers: Vector) -> float:
        """How much a point can gain on the objective by using up the tolerance of the rows."""
        return 2 * float(np.abs(multipliers) @ self.evaluator.row_tolerance)

    def settle(self, point: Point, multipliers: Vector) -> None:
        if self.settled is None or point.rank < self.settled.rank:
            self.settled, self.multipliers = point, multipliers

    def answer(self) -> Point:
        """The best point, but the end of a run in preference to a probe that beats it only through the tolerances."""
        best, settled = self.evaluator.best, self.settled
        if settled is not None and settled.feasible and settled.fun <= best.fun + self.slack(self.multipliers):
            return settled
        return best
