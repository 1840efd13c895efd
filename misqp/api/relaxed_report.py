"""What a solve by the relaxing method prints, and the result that it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from misqp.api.verdict import NO_POINT, Violation, report
from misqp.core.status import Interrupted, Status
from misqp.core.watch import Watch
from misqp.miqp.progress import SUMMARY, TABLE, relative_gap
from misqp.relaxed.continuous import ContinuousSolver, Point
from misqp.relaxed.state import State


def explanation(claim: Status, state: State) -> str:
    if claim is not Status.WORK_LIMIT:
        return ""
    if state.solver.iteration_limit is not None and state.solver.iterations >= state.solver.iteration_limit:
        return "It is iteration_limit."
    return "The objective keeps falling, so it may be unbounded." if state.diverged else ""


def add_bound(result: OptimizeResult, bound: float, nodes: int, is_contradicted: bool) -> None:
    """Add what a tree has shown of a convex problem, in the fields that `solve_miqp` has for it."""
    objective = result.fun if result.feasible else np.inf
    gap = relative_gap(objective, bound)
    result.update(mip_dual_bound=min(bound, objective), mip_gap=gap, mip_node_count=nodes)
    if is_contradicted:
        result.message += " The problem was declared convex, but a point lies below one of its tangents."
    elif gap < 1 and result.status is not Status.OPTIMAL:
        result.message += f" The point is within {100 * gap:.3g}% of the optimum."


class Table:
    """A line for each better point."""

    def __init__(self, solver: ContinuousSolver, print_level: int, constant: float = 0.0) -> None:
        self._solver, self._constant, self._is_shown, self._last = solver, constant, print_level >= TABLE, ""

    def __call__(self, point: Point) -> None:
        standing = f"{point.objective + self._constant:16.7g} {0.0 if point.feasible else point.total_excess:9.1e}"
        if self._is_shown and standing != self._last:
            if not self._last:
                print(f"{'solves':>7} {'seconds':>8} {'objective':>16} {'violation':>9}")
            print(f"{self._solver.solves:7d} {self._solver.watch.elapsed:8.2f} {standing}", flush=True)
            self._last = standing


def result_at(
    judge: ContinuousSolver, x: np.ndarray, claim: Status, detail: str, row_name: Callable[[int], str], **fields: Any
) -> OptimizeResult:
    """The point is held against the rows of the judge's problem, which are the caller's own."""
    values = judge.problem.tape.values(x)
    excess = judge.excess(values)
    if np.isnan(values).any():
        first = int(np.isnan(values).argmax())
        violation = NO_POINT
        detail += f" At the last point, {row_name(first - 1) if first else 'the objective'} has no value."
    elif (excess <= judge.tolerances).all():
        violation = Violation(float(excess.max(initial=0.0)), True)
    else:
        worst = int(np.where(excess > judge.tolerances, excess, 0.0).argmax())
        violation = Violation(float(excess.max()), False, row_name(worst))
    return report(claim, x, float(values[0]), violation, detail.strip(), **fields)


def deliver(result: OptimizeResult, print_level: int, watch: Watch) -> OptimizeResult:
    if print_level >= SUMMARY:
        print(
            f"MISQP: {result.status} after {result.nit} iterations; "
            f"objective {result.fun:.9g}, violation {result.maxcv:.2e}\n{result.message}"
        )
    if watch.interrupted:
        raise Interrupted(result)
    return result
