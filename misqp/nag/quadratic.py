"""What e04nf, h02cb and h02ce share: the calls of the solvers, and the ways in which they end."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from misqp.api import verdict
from misqp.api.miqp import report
from misqp.api.qp import solve_qp
from misqp.core.options import Options
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Interrupted, Status
from misqp.core.watch import Watch
from misqp.miqp.settings import Settings
from misqp.miqp.solve import solve as solve_tree
from misqp.nag import constraints
from misqp.nag.phases import Limits, projection
from misqp.qp.solve import Side
from misqp.qp.solver import QPSolver


class Ending(Enum):
    """Each value is the message of the exit."""

    SOLVED = "a solution was found"
    DEAD_POINT = "the point meets the necessary conditions for a minimum, but it is not unique or not proved to be one"
    HALTED = "a callback stopped the solve"
    NO_INTEGER_POINT = "no integer solution exists, or none is better than the cut-off that monit set"
    TOO_DEEP = "the search needs more than mdepth branchings on one path"
    UNBOUNDED = "the objective is unbounded"
    INFEASIBLE = "the constraints cannot all hold to within the Feasibility Tolerance"
    LIMIT = "the limit on iterations, nodes or time was reached"
    TOO_FREE = "the solution has more degrees of freedom than Maximum Degrees of Freedom or Superbasics Limit allows"
    INDEFINITE = "the Hessian is indefinite, or curves the wrong way for the direction of the objective"
    NUMERICAL = "the arithmetic failed"


_ENDINGS = {
    Status.OPTIMAL: Ending.SOLVED,
    Status.LOCAL: Ending.SOLVED,
    Status.INFEASIBLE: Ending.INFEASIBLE,
    Status.NO_FEASIBLE_POINT: Ending.INFEASIBLE,
    Status.UNBOUNDED: Ending.UNBOUNDED,
    Status.TIME_LIMIT: Ending.LIMIT,
    Status.WORK_LIMIT: Ending.LIMIT,
    Status.STOPPED: Ending.HALTED,
    Status.NUMERICAL: Ending.NUMERICAL,
}


@dataclass(slots=True)
class Answer:
    """A point with its working set and multipliers, which list the bounds first and then the rows."""

    ending: Ending
    x: Vector
    working_set: NDArray[np.int8]
    multipliers: Vector
    iterations: int = 0
    nodes: int = 0
    convex: bool = True

    @classmethod
    def at_start(cls, ending: Ending, problem: QuadraticProblem, x: Vector) -> "Answer":
        size = problem.n + problem.m
        return cls(ending, x.copy(), np.zeros(size, np.int8), np.zeros(size))

    @property
    def freedom(self) -> int:
        """The number of directions that the working set leaves open."""
        return self.x.size - int(np.count_nonzero(self.working_set))


class Run:
    """The solves behind one call of a routine, under one clock: `relaxation`, and then perhaps `branch`."""

    _problem: QuadraticProblem

    def __init__(self, routine: str, options: Options) -> None:
        self._options, self._limits = options, Limits.of(options, routine)
        self._watch = Watch(options["time_limit"])

    def relaxation(self, problem: QuadraticProblem, x0: Vector, working_set: NDArray[Any] | None) -> Answer:
        """Solve the problem without its integers."""
        self._problem = problem
        answer = self._within_limits(x0, working_set)
        if answer.ending is Ending.INFEASIBLE:
            answer = self._within_tolerance(answer)
        if answer.ending is Ending.SOLVED and self._is_out_of_reach(answer.x, x0):
            return replace(answer, ending=Ending.UNBOUNDED)
        return answer

    def _within_tolerance(self, answer: Answer) -> Answer:
        """Go on from a proof that the constraints cannot hold exactly."""
        nearest = self._least_violation(summed=False)
        if nearest.ending is not Ending.SOLVED:
            return answer
        if self._is_feasible(nearest.x):
            # The caller accepts violations of this size, so the sides move out to the least violating point.
            self._problem = constraints.admitting(self._problem, nearest.x)
            return self._within_limits(nearest.x, None)
        if self._options.get("minimum_sum_of_infeasibilities"):
            nearest = self._least_violation(summed=True)
        return replace(nearest, ending=Ending.INFEASIBLE, iterations=answer.iterations + nearest.iterations)

    def branch(self, root: Answer, settings: Settings) -> Answer:
        """Go on from the solved relaxation to the best integer point."""
        if root.ending is not Ending.SOLVED or not settings.order:
            return root
        integrality = np.zeros(self._problem.n, np.int8)
        integrality[list(settings.order)] = 1
        # A tolerance that the caller chose holds at the nodes too, where it decides which whole values are allowed.
        slack = self._options["feasibility_tolerance"] if self._options.is_set("feasibility_tolerance") else 0.0
        sides = {"row_lower": self._problem.row_lower - slack, "row_upper": self._problem.row_upper + slack}
        problem = replace(self._problem, integrality=integrality, **sides)
        settings = replace(settings, node_limit=self._options["node_limit"])
        found = solve_tree(problem, self._watch, settings, x0=None if root.convex else root.x)
        checked = report(problem, found)
        if self._watch.interrupted:
            raise Interrupted(checked)
        ending = Ending.TOO_DEEP if found.depth_limited else _ENDINGS[checked.status]
        answer = root
        if found.x is not None:
            x = self._without_slack(found.x, integrality != 0) if slack else found.x
            answer = self._with_integers_fixed(x, integrality != 0, root.convex)
        return replace(
            answer,
            ending=Ending.NO_INTEGER_POINT if ending is Ending.INFEASIBLE else ending,
            iterations=root.iterations + found.iterations,
            nodes=found.nodes,
        )

    def _within_limits(self, x0: Vector, working_set: NDArray[Any] | None) -> Answer:
        """The dual method is tried first. Its iterates are not feasible, so at a limit the two phases take over."""
        limits = self._limits
        start = None if limits.first is None else self._first_phase(x0, working_set, limits.first)
        if start is not None and start.ending is not Ending.SOLVED:
            return start
        answer = self._solve(self._problem, x0, working_set, limits.second)
        if answer.ending is not Ending.LIMIT or limits.second is None:
            return answer
        start = start or self._first_phase(x0, working_set, limits.second if limits.shared else None)
        if start.ending is not Ending.SOLVED:
            return start
        return self._second_phase(start, limits.second - limits.shared * start.iterations)

    def _first_phase(self, x0: Vector, working_set: NDArray[Any] | None, limit: int | None) -> Answer:
        """A feasible start is kept, with that part of its working set that holds there."""
        problem, tolerance = self._problem, self._options["feasibility_tolerance"]
        if not self._is_feasible(x0):
            nearest = self._solve(projection(problem, x0), x0, working_set, limit)
            return replace(nearest, multipliers=np.zeros_like(nearest.multipliers))
        start = Answer.at_start(Ending.SOLVED, problem, x0)
        if working_set is not None:
            lower, upper = constraints.sides(problem)
            distances = np.abs(constraints.activities(problem, x0) - np.where(working_set == Side.UPPER, upper, lower))
            start.working_set[:] = np.where(distances <= tolerance, working_set, Side.INACTIVE)
        return start

    def _second_phase(self, start: Answer, limit: int) -> Answer:
        """Descend by primal steps, which the core takes where it may not assume convexity."""
        solver = QPSolver(self._problem, self._watch, convex=False)
        solver.start_from(start.working_set, start.x)
        status, x, multipliers, working_set, _ = solver.solve(limit)
        iterations = start.iterations + solver.iterations
        if self._watch.interrupted:
            raise Interrupted(verdict.report(Status.STOPPED, x, None, verdict.check_point(self._problem, x)))
        if status not in (Status.WORK_LIMIT, Status.TIME_LIMIT):
            return replace(self._solve(self._problem, x, working_set), iterations=iterations)  # This checks the claim.
        if not self._is_feasible(x):
            return replace(start, ending=Ending.LIMIT, iterations=iterations)
        multipliers[working_set == Side.PINNED] = 0.0
        return Answer(Ending.LIMIT, x, working_set, multipliers, iterations)

    def _is_feasible(self, x: Vector) -> bool:
        return bool(np.abs(constraints.excesses(self._problem, x)).max() <= self._options["feasibility_tolerance"])

    def _is_out_of_reach(self, x: Vector, x0: Vector) -> bool:
        """Whether x passes the Infinite Bound Size, or lies an infinite step from the first feasible point."""
        size, step = self._options["infinite_bound_size"], self._options["infinite_step_size"]
        if self._options.get("problem_type") == "fp":
            return False
        if np.abs(x).max() > size:
            return True
        step = step if self._options.is_set("infinite_step_size") else max(step, size)
        return bool(np.abs(x - x0).max() > step and np.abs(x - self._first_phase(x0, None, None).x).max() > step)

    def _solve(
        self,
        problem: QuadraticProblem,
        x0: Vector | None = None,
        working_set: NDArray[Any] | None = None,
        iteration_limit: int | None = None,
        timed: bool = True,
    ) -> Answer:
        result = solve_qp(
            **constraints.as_arguments(problem),
            x0=x0,
            warm_start=None if working_set is None else {"working_set": working_set},
            options={
                "time_limit": max(self._watch.remaining, 0.0) if timed else None,
                "iteration_limit": iteration_limit,
                "qp_accuracy": min(self._options["feasibility_tolerance"], Options()["qp_accuracy"]),
            },
        )
        multipliers = np.concatenate((result.bound_multipliers, result.multipliers))
        convex = result.status is not Status.LOCAL
        return Answer(_ENDINGS[result.status], result.x, result.working_set, multipliers, result.nit, convex=convex)

    def _least_violation(self, *, summed: bool) -> Answer:
        n = self._problem.n
        elastic, owners = constraints.elastic_problem(self._problem, summed=summed)
        answer = self._solve(elastic)
        active = owners @ (answer.working_set[elastic.n :] == Side.LOWER)
        working_set = np.select([active > 0, active < 0], [Side.LOWER, Side.UPPER]).astype(np.int8)
        return replace(
            answer, x=answer.x[:n], working_set=working_set, multipliers=owners @ answer.multipliers[elastic.n :]
        )

    def _without_slack(self, x: Vector, integer: NDArray[np.bool_]) -> Vector:
        """The best point with these integers, on the rows as given or, if there is none, on those that just admit x."""
        answer = self._solve(constraints.fixing(self._problem, x, integer), x, timed=False)
        if answer.ending is Ending.SOLVED:
            return np.where(integer, x, answer.x)
        self._problem = constraints.admitting(self._problem, x)
        return x

    def _with_integers_fixed(self, x: Vector, integer: NDArray[np.bool_], convex: bool) -> Answer:
        """Recover the working set and multipliers of the node that gave x. A branching counts as a bound."""
        problem = self._problem
        fixed = constraints.fixing(problem, x, integer)
        if not convex:
            # A second solve could reach another local minimiser. This model has the same gradient, and only x.
            fixed = replace(fixed, H=sparse.eye_array(x.size, format="csr"), c=constraints.gradient(problem, x) - x)
        answer = self._solve(fixed, x, timed=False)
        if answer.ending is not Ending.SOLVED:
            return Answer.at_start(answer.ending, problem, x)
        pull = answer.multipliers[: x.size]
        at_lower, at_upper = (pull > 0) | ((pull == 0) & (x == problem.lower)), (pull < 0) | (x == problem.upper)
        sides = np.select([at_lower, at_upper], [Side.LOWER, Side.UPPER], Side.PINNED)
        answer.working_set[: x.size][integer] = sides[integer]
        answer.x[integer] = x[integer]
        return answer


def violations(problem: QuadraticProblem, answer: Answer, options: Options) -> Vector:
    """Return the signed excess of each constraint that counts as violated, and zero for the others."""
    excess = constraints.excesses(problem, answer.x)
    # What the solver accepted stands, though rounding in a row with large terms can pass an absolute tolerance.
    solved = answer.ending in (Ending.SOLVED, Ending.DEAD_POINT)
    return np.where(solved | (np.abs(excess) <= options["feasibility_tolerance"]), 0.0, excess)


def negligible_multipliers(problem: QuadraticProblem, answer: Answer, options: Options) -> NDArray[np.bool_]:
    """Mark each constraint whose share of the gradient is below the Optimality Tolerance."""
    lengths = np.concatenate((np.ones(problem.n), np.sqrt((problem.A * problem.A).sum(axis=1))))
    size = max(np.abs(constraints.gradient(problem, answer.x)).max(), np.abs(problem.c).max())
    return np.abs(answer.multipliers) * lengths <= options["optimality_tolerance"] * size
