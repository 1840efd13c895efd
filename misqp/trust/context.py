"""What every part of one solve shares."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from misqp.core.options import Options
from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.miqp.settings import Settings
from misqp.trust.differences import Derivatives
from misqp.trust.evaluator import Evaluator
from misqp.trust.problem import NonlinearProblem, Point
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
    settled, certified : Point or None
        The best point at which a local run has ended, and the latest that has passed the last look.
    """

    def __init__(self, problem: NonlinearProblem, options: Options, watch: Watch) -> None:
        self.problem, self.options, self.watch = problem, options, watch
        self.evaluator = Evaluator(problem, watch, options["max_evaluations"], options["noise"] or 0.0)
        self.scales = self.evaluator.scales
        self.derivatives = Derivatives(self.evaluator, options["noise"] or 0.0)
        self.random = np.random.default_rng(options["seed"])
        self.iterations = 0
        self.doubts_derivatives = False
        self.settled: Point | None = None
        self.certified: Point | None = None
        self.multipliers = np.empty(0)
        self.on_iteration: Callable[[Iteration], None] | None = None
        self._iteration_limit = options["iteration_limit"]

    @cached_property
    def tree_settings(self) -> Settings:
        return Settings.for_subproblems(self.options)

    def nested(self, problem: NonlinearProblem) -> "Context":
        """For a model of the same functions: it has this solve's clock, units and structure, but no other limit."""
        nested, structure = Context(problem, Options(), self.watch), self.derivatives.structure
        nested.scales.set_variables(self.scales.variables)
        nested.evaluator.set_sizes(self.scales.objective, self.scales.rows)
        nested.derivatives.set_structure(Structure(structure.varying, structure.constant))
        return nested

    def successor(self, problem: NonlinearProblem) -> "Context":
        """For another statement of the same problem, which goes on with this solve's counts, limits and scales."""
        successor = Context(problem, self.options, self.watch)
        successor.random, successor.iterations = self.random, self.iterations
        successor.scales.set_variables(self.scales.variables)
        successor.derivatives.set_noise(self.derivatives.noise)
        successor.evaluator.count_on_from(self.evaluator)
        return successor

    def set_default_nodes(self, nodes: int) -> None:
        """Limit the tree of each MIQP subproblem, unless the user has."""
        if not self.options.is_set("branch_bound_steps"):
            self.tree_settings = replace(self.tree_settings, node_limit=nodes)

    def doubt_derivatives(self) -> None:
        self.doubts_derivatives = True

    def tighten_rows(self, sizes: Vector) -> Task[None]:
        """Adopt smaller sizes for the rows, by which the best points so far may be feasible no longer."""
        self.evaluator.set_sizes(self.scales.objective, sizes)
        if self.settled is not None:
            self.evaluator.regrade(self.settled)
        yield from self.evaluator.values(self.evaluator.evaluated()[0])  # All are known, and the best is found again.

    def begin_iteration(self) -> None:
        if self.iterations == self._iteration_limit:
            raise Halt(Reason.ITERATIONS)
        self.iterations += 1

    def slack(self, multipliers: Vector) -> float:
        """How much a point can gain on the objective by using up the tolerance of the rows."""
        return 2 * float(np.abs(multipliers) @ self.evaluator.row_tolerance)

    def settle(self, point: Point, multipliers: Vector, *, anew: bool = False) -> None:
        """Note the end of a run. `anew` has it replace even a better one, which was rough or has been looked past."""
        if anew or self.settled is None or point.rank < self.settled.rank:
            self.settled, self.multipliers = point, multipliers

    def certify(self, point: Point, multipliers: Vector) -> None:
        """Note that the last look found nothing, except perhaps a probe that gained a trifle and is now the answer."""
        self.settle(point, multipliers, anew=True)
        self.settled = self.certified = self.answer()

    def answer(self) -> Point:
        """The best point, but the end of a run in preference to a probe that beats it only through the tolerances."""
        best, settled = self.evaluator.best, self.settled
        if settled is not None and settled.feasible and settled.fun <= best.fun + self.slack(self.multipliers):
            return settled
        return best
