"""`minimize` for a large problem with sparse derivatives, by the methods that formulas get."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.sparse import csr_array

from misqp.api.history import Recorder
from misqp.api.monitor import as_listener
from misqp.api.relaxed_report import Table, deliver, explanation, result_at
from misqp.api.sparse_input import SparseInput
from misqp.api.verdict import NO_POINT, report
from misqp.core.options import Options
from misqp.core.problem import Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.relaxed.called import CalledFunctions, CalledProblem, PatternGrew
from misqp.relaxed.colouring import NotSparse
from misqp.relaxed.continuous import ContinuousSolver, Point, scales
from misqp.relaxed.solve import guarded, search_and_settle
from misqp.relaxed.state import OutOfIterations, OutOfTime, State

# In scales, how far from the start to look for a point of no special kind that has values.
_REACHES = (0.3, 0.03, 1e-3, 1.0, 1e-5, 3.0, 10.0, 30.0)
# The derivatives are held against central differences of these lengths, and are wrong if all miss by this share.
_CHECK_STEPS, _WRONG, _ROUNDING = (1e-4, 1e-6), 1e-3, 1e-13


class Unsuited(ValueError):
    """The sparse method cannot take this problem, though the dense one can if it fits."""


class SparseSolve:
    def __init__(self, inputs: SparseInput, tol: float, options: Options, callback: Callable[..., Any] | None) -> None:
        self._inputs, self._tol, self._options, self._listener = inputs, tol, options, as_listener(callback)
        self._watch = inputs.watch = Watch(options["time_limit"])
        inputs.limit = options["max_evaluations"] or np.inf
        if options["search_effort"] == options["time_limit"] == inputs.limit == np.inf:
            raise ValueError("search_effort=inf needs max_evaluations or time_limit, or the search would never end")
        space = inputs.space
        self._box, self._random = (space.lower, space.upper), np.random.default_rng(options["seed"])
        self._start = np.clip(np.where(space.integer, space.start.round(), space.start), *self._box)
        self._recorder, self._detail = Recorder(space), ""

    def run(self) -> OptimizeResult:
        with np.errstate(all="ignore"):
            try:
                problem = self._problem()
            except (OutOfTime, OutOfIterations, KeyboardInterrupt) as stop:
                return self._unstarted(stop)
            solver = ContinuousSolver(
                problem, self._tol, self._watch, self._options["seed"], self._options["iteration_limit"]
            )
            solver.work_of_calls = problem.tape.work_of_an_iteration
            self._table = Table(solver, self._options["print_level"])
            claim, state = self._search(solver)
            is_spent = claim is Status.WORK_LIMIT and self._inputs.count >= self._inputs.limit
            detail = "It is max_evaluations." if is_spent else self._detail or explanation(claim, state)
            if self._options["convex"] and claim is Status.LOCAL:
                detail = "At this size a proof needs the formulas."
            self._inputs.watch, self._inputs.limit = Watch(), np.inf
            result = result_at(solver, state.best.x, claim, detail, self._inputs.row_name, nit=solver.iterations)
        self._recorder.add(self._inputs.count, result.fun, result.maxcv, result.feasible, result.x)
        multipliers = state.best.multipliers if result.success else None
        ordered = self._inputs.in_given_order(np.full(problem.m, np.nan) if multipliers is None else multipliers)
        return self._delivered(result, ordered)

    def _search(self, solver: ContinuousSolver) -> tuple[Status, State]:
        problem, best = solver.problem, None
        box = problem.tighten(*self._box) or self._box
        effort = self._options["search_effort"] * (problem.integer.any() or self._options.is_set("search_effort"))
        while True:
            self._state = state = State(solver, box, self._on_best)
            if best is not None:
                state.best = state.current = best
            try:
                return guarded(state, partial(search_and_settle, state, effort)), state
            except PatternGrew:
                best = state.best
            except StopIteration:
                self._detail = "The callback raised StopIteration."
                return Status.STOPPED, state

    def _problem(self) -> CalledProblem:
        inputs = self._inputs
        inputs.keep(self._start)
        sample = self._sample()
        self._check_derivatives(sample)
        try:
            functions = CalledFunctions(inputs.values, inputs.jacobian, inputs.A, self._box, sample, self._random)
        except NotSparse:
            raise Unsuited(
                "the second derivatives are not sparse. Give each sum under a nonlinear function a variable of its "
                "own, tied to it by a LinearConstraint"
            ) from None
        return CalledProblem(functions, inputs.A, inputs.sides, self._box, inputs.space.integer, self._start)

    def _sample(self) -> Vector:
        x, (lower, upper) = self._start, self._box
        for reach in _REACHES:
            radius, shares = reach * scales(x, self._box), self._random.uniform(0.05, 0.95, x.size)
            low, high = np.maximum(lower, x - radius), np.minimum(upper, x + radius)
            if not np.isnan(self._inputs.values(sample := low + shares * (high - low))[0]):
                return np.asarray(sample)
        raise Unsuited("the functions have no value near x0")

    def _check_derivatives(self, x: Vector) -> None:
        """The integers get a direction of their own, since a jac written for the dense method may leave them out."""
        inputs, (lower, upper) = self._inputs, self._box
        (rows, columns, data), values = inputs.jacobian(x), inputs.values(x)
        jacobian = csr_array((data, (rows, columns)), shape=(values.size, x.size))
        room = np.minimum(scales(x, self._box), np.minimum(x - lower, upper - x))
        if not np.isfinite(jacobian.data).all():
            raise Unsuited("a jac has entries that are not finite; with this many variables it must give them all")
        for moved, kind in ((~inputs.space.integer, "continuous"), (inputs.space.integer, "integer")):
            is_wrong = np.full(jacobian.shape[0], moved.any())
            for length in _CHECK_STEPS if moved.any() else ():
                step = length * room * moved * self._random.uniform(-1, 1, x.size)
                ahead, behind = inputs.values(x + step), inputs.values(x - step)
                allowed = _WRONG * np.sqrt(jacobian.power(2) @ step**2) + _ROUNDING * np.abs(values)
                bend = np.abs(ahead + behind - 2 * values)
                is_wrong &= np.abs((ahead - behind) / 2 - jacobian @ step) > allowed + bend
            for k in np.flatnonzero(is_wrong):
                name = inputs.row_name(inputs.A.shape[0] + k - 1) if k else "fun"
                raise Unsuited(f"the jac of {name} does not agree with its function in the {kind} variables")

    def _on_best(self, point: Point) -> None:
        inputs, solver = self._inputs, self._state.solver
        inputs.keep(point.x)
        self._table(point)
        maxcv = float(solver.excess(solver.problem.tape.values(point.x)).max(initial=0.0))
        self._recorder.add(inputs.count, point.objective, maxcv, point.feasible, point.x)
        if self._listener is not None:
            standing = OptimizeResult(x=point.x.copy(), fun=point.objective, feasible=point.feasible, maxcv=maxcv)
            self._listener(OptimizeResult(standing, nit=solver.iterations, nfev=inputs.count))

    def _unstarted(self, stop: BaseException) -> OptimizeResult:
        if isinstance(stop, KeyboardInterrupt):
            self._watch.abort(stop)
        claim = Status.WORK_LIMIT if isinstance(stop, OutOfIterations) else Status.TIME_LIMIT
        detail = "The pattern of the derivatives was still being sought."
        result = report(
            Status.STOPPED if self._watch.interrupted else claim, self._start, np.nan, NO_POINT, detail, nit=0
        )
        return self._delivered(result, np.empty(0))

    def _delivered(self, result: OptimizeResult, multipliers: Vector) -> OptimizeResult:
        counts = {"nfev": self._inputs.count, "njev": self._inputs.derivative_count}
        result.update(counts, multipliers=multipliers, history=self._recorder.history())
        return deliver(result, self._options["print_level"], self._watch)
