"""The one owner of every evaluation: it snaps, caches and counts points, grades them, and keeps the best."""

import math
from collections.abc import Callable

import numpy as np

from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.trust.archive import FAILED, Archive
from misqp.trust.cache import Cache, key_of
from misqp.trust.extension import Extension
from misqp.trust.problem import NonlinearProblem, Point
from misqp.trust.scales import Scales
from misqp.trust.task import Batch, Halt, Reason, Replies, Task
from misqp.trust.tolerances import RESOLUTION

JACOBIAN_CACHE_BYTES = 32 << 20


class Evaluator:
    """Turns requests for values into batches for the driver.

    Attributes
    ----------
    best : Point
        The point of lowest rank so far. Until an evaluation succeeds it is the start, marked as failed.
    row_lower, row_upper, row_tolerance : ndarray
        For the linear rows and then the nonlinear ones.
    archive : Archive
        What has been evaluated. `evaluated` reads it.
    """

    def __init__(self, problem: NonlinearProblem, watch: Watch, limit: int | None = None, noise: float = 0.0) -> None:
        self.problem, self.watch = problem, watch
        self.count = self.derivative_count = 0
        self.on_batch: Callable[[], None] | None = None
        self.scales, self.archive = Scales(problem), Archive(problem.n)
        self._limit = self._full_limit = math.inf if limit is None else limit
        self._rounding = max(RESOLUTION, noise)
        self._jacobians = Cache(JACOBIAN_CACHE_BYTES)
        self._magnitudes = np.abs(problem.A)
        is_restricted = problem.hard_rows is not None or problem.coding.categories
        self._extension = Extension(problem, self.scales, watch) if is_restricted else None
        self._join_rows()
        self.best = self._graded(problem.snap(problem.x0), np.full(1 + problem.m, np.nan))

    @property
    def left(self) -> float:
        """How many more evaluations may be made."""
        return max(self._limit - self.count, 0)

    def hold_back(self, count: int) -> None:
        """Keep this many of the evaluations for later, until this is called again."""
        self._limit = self._full_limit - count

    def count_on_from(self, other: "Evaluator") -> None:
        """Take over the count and the limit of an evaluator through which this one's points will go."""
        self.count, self._limit = other.count, other._limit

    def point(self, x: Vector) -> Task[Point]:
        return (yield from self.points(x[np.newaxis]))[0]

    def points(self, X: Vector) -> Task[list[Point]]:
        """Each row of X is first moved to where the functions may be called. It fails if there is no such place."""
        X = self.problem.snap(np.asarray(X))
        values = yield from (
            self._look_up(X) if self._extension is None else self._move_and_look_up(self._extension, X)
        )
        points = [self._graded(x, row) for x, row in zip(X, values, strict=True)]
        for point in points:
            self._offer(point)
        self._report()
        return points

    def values(self, X: Vector) -> Task[Vector]:
        """The objective and the nonlinear rows at each row of X, with NaN where the evaluation failed."""
        X = self.problem.snap(np.asarray(X))
        if self._extension is None or self._extension.is_callable(X).all():
            return (yield from self._called(X))
        return (yield from self._extended(self._extension, X))

    def relaxed_values(self, X: Vector) -> Task[Vector]:
        """As `values`, for functions that take fractions. Such a point is counted, but is not kept or graded."""
        is_whole = (self.problem.snap(X) == X).all(axis=1)
        values = np.empty((len(X), 1 + self.problem.m))
        values[is_whole] = yield from self.values(X[is_whole])
        if fractional := np.count_nonzero(~is_whole):
            self.check()
            allowed = int(min(float(fractional), self.left))
            replies = (yield Batch(X[~is_whole][:allowed])) if allowed else []
            self.count += len(replies)
            if len(replies) < fractional:
                raise self._halt() if self.left else Halt(Reason.EVALUATIONS)
            values[~is_whole] = self._stacked([FAILED if reply is None else reply for reply in replies])
        return values

    def derivatives(self, x: Vector) -> Task[Vector]:
        """The supplied Jacobian, with NaN for each entry that has to be estimated."""
        key = key_of(x)
        jacobian = self._jacobians.get(key)
        if jacobian is None:
            self.check()
            replies = yield Batch(x[np.newaxis], derivatives=True)
            if not replies:
                raise self._halt()
            self.derivative_count += 1
            reply = np.full((1 + self.problem.m, x.size), np.nan) if replies[0] is None else replies[0]
            jacobian = np.where(np.isfinite(reply) & ~self.problem.integer, reply, np.nan)
            jacobian = jacobian if self._extension is None else self._extension.consistent(jacobian)
            self._jacobians.add(key, jacobian)
        return jacobian

    def evaluated(self, since: int = 0) -> tuple[Vector, Vector]:
        """The points since `archive.total` had this value, oldest first, and their values as `values` gives them."""
        X, replies = self.archive.since(since)
        return X, self._stacked(replies)

    def absorb(self, X: Vector, replies: Replies, *, counted: bool = False) -> None:
        """Take in evaluations that the method did not get as replies. They will not be asked for.

        A point at which this solve could not call the functions, as it is out of bounds or fractional, is left out.
        """
        if self.row_lower.size != self.problem.row_lower.size + self.problem.m:
            self._join_rows()
        for x, allowed, reply in zip(X, self.problem.snap(X), replies, strict=True):
            if np.array_equal(x, allowed) and self.archive.get(key := key_of(allowed)) is None:
                self.archive.add(key, allowed, values := FAILED if reply is None else reply)
                self.count += counted
                self._offer(self._graded(allowed, self._stacked([values])[0]))

    def check(self) -> None:
        """Halt if the time is up or the run has been interrupted."""
        if self.watch.expired():
            raise self._halt()

    def set_sizes(self, objective: float, rows: Vector) -> None:
        """Adopt the functions' units, and grade the best point in them."""
        self.scales.set_functions(objective, rows)
        self._set_tolerances()
        if not self.best.failed:
            self.regrade(self.best)

    def regrade(self, point: Point, jacobian: Vector | None = None) -> None:
        """Grade a point again. A Jacobian from nearby shows how much of a nonlinear row's excess is rounding."""
        self._grade(point, jacobian)
        self._offer(point)

    def best_with(self, X: Vector, replies: Replies) -> Point:
        """What `best` would be with these evaluations, which are not taken in."""
        if self.row_lower.size != self.problem.row_lower.size + self.problem.m:
            self._join_rows()
        values = self._stacked([FAILED if reply is None else reply for reply in replies])
        is_whole = (self.problem.snap(X) == X).all(axis=1)
        return min([self.best, *map(self._graded, X[is_whole], values[is_whole])], key=lambda point: point.rank)

    def excess(self, rows: Vector) -> Vector:
        """How far each row lies beyond its sides; negative where it lies within them."""
        return np.maximum(self.row_lower - rows, rows - self.row_upper)

    def largest_excess(self, point: Point) -> float:
        return float(self.excess(point.rows).max(initial=0.0)) + 0.0

    def _called(self, X: Vector) -> Task[Vector]:
        values = yield from self._look_up(X)
        self._offer_best_of(X, values)
        self._report()
        return values

    def _extended(self, extension: Extension, X: Vector) -> Task[Vector]:
        stencils = {k: stencil for k, x in enumerate(X) if (stencil := extension.stencil(x, self.best.x)) is not None}
        called = yield from self._called(np.vstack([X[:0], *(stencil.points for stencil in stencils.values())]))
        values = np.full((len(X), called.shape[1]), np.nan)
        for k, (points, weights, unmeasured) in stencils.items():
            values[k], called = called[0] + weights @ (called[: len(points)] - called[0]), called[len(points) :]
            if self.problem.has_derivatives and unmeasured.any() and not np.isnan(values[k, 0]):
                values[k] += np.nan_to_num((yield from self.derivatives(points[0]))) @ unmeasured
        return values

    def _move_and_look_up(self, extension: Extension, X: Vector) -> Task[Vector]:
        """Moves the rows of X in place."""
        moved = {k: nearest for k, x in enumerate(X) if (nearest := extension.nearest(x)) is not None}
        X[list(moved)] = np.reshape(list(moved.values()), (-1, X.shape[1]))
        called = yield from self._look_up(X[list(moved)])
        values = np.full((len(X), called.shape[1]), np.nan)
        values[list(moved)] = called
        return values

    def _look_up(self, X: Vector) -> Task[Vector]:
        keys = [key_of(x) for x in X]
        found = [self.archive.get(key) for key in keys]
        new = {key: k for k, key in enumerate(keys) if found[k] is None}
        if new:
            fresh = yield from self._request(X if len(new) == len(X) else X[list(new.values())], list(new))
            found = [fresh[key] if old is None else old for key, old in zip(keys, found, strict=True)]
        return self._stacked(found)  # type: ignore[arg-type]

    def _request(self, X: Vector, keys: list[bytes]) -> Task[dict[bytes, Vector]]:
        self.check()
        allowed = int(min(len(X), self.left))
        replies = (yield Batch(X[:allowed])) if allowed else []
        self.count += len(replies)
        if self.row_lower.size != self.problem.row_lower.size + self.problem.m:
            self._join_rows()
        fresh = {key: FAILED if reply is None else reply for key, reply in zip(keys, replies, strict=False)}
        for x, (key, values) in zip(X, fresh.items(), strict=False):
            self.archive.add(key, x, values)
        if len(replies) < len(X):
            self._offer_best_of(X[: len(replies)], self._stacked(list(fresh.values())))
            raise self._halt() if self.left else Halt(Reason.EVALUATIONS)
        return fresh

    def _stacked(self, replies: list[Vector]) -> Vector:
        values = np.empty((len(replies), 1 + self.problem.m))
        for k, reply in enumerate(replies):
            values[k] = np.nan if reply is FAILED else reply
        return values

    def _halt(self) -> Halt:
        self.watch.reraise()
        return Halt(Reason.STOPPED if self.watch.interrupted or self.watch.remaining > 0 else Reason.TIME)

    def _report(self) -> None:
        if self.on_batch is not None:
            self.on_batch()

    def _join_rows(self) -> None:
        problem = self.problem
        self.row_lower = np.concatenate([problem.row_lower, problem.nonlinear_lower])
        self.row_upper = np.concatenate([problem.row_upper, problem.nonlinear_upper])
        self.scales.forget_functions()
        self._set_tolerances()

    def _set_tolerances(self) -> None:
        """A row of small numbers is held to a tolerance that is as much smaller."""
        sides = np.abs([self.row_lower, self.row_upper])
        side = np.where(np.isfinite(sides), sides, np.inf).min(axis=0)
        rounding = self._rounding * np.where(np.isfinite(side), side, 0.0)
        self.row_tolerance = np.maximum(self.problem.tol * np.minimum(self.scales.rows, 1.0), rounding)

    def _graded(self, x: Vector, values: Vector) -> Point:
        point = Point(x, values, np.concatenate([self.problem.A @ x, values[1:]]))
        if not math.isnan(values[0]):
            point.fun = float(values[0])
            self._grade(point)
        return point

    def _grade(self, point: Point, jacobian: Vector | None = None) -> None:
        if not point.rows.size:
            point.violation, point.feasible = 0.0, True
            return
        excess = self.excess(point.rows)
        point.violation = max(0.0, float((excess / self.scales.rows).max()))
        beyond = excess > self.row_tolerance
        point.feasible = not beyond.any()
        if not point.feasible and point.violation < max(self.problem.tol, 10 * self._rounding):
            linear, size = self.problem.row_lower.size, np.abs(point.x)
            beyond[:linear] &= excess[:linear] > RESOLUTION * (self._magnitudes @ size)
            if jacobian is not None:
                beyond[linear:] &= excess[linear:] > self._rounding * (np.abs(jacobian[1:]) @ size)
            point.feasible = not beyond.any()

    def _offer(self, point: Point) -> None:
        if point.rank < self.best.rank:
            self.best = point

    def _offer_best_of(self, X: Vector, values: Vector) -> None:
        """Grade only the likeliest of many points, as nearly all are probes that nobody will look at again."""
        hopeful = values[:, 0] < (self.best.fun if self.best.feasible else np.inf)
        if not hopeful.any():
            return
        X, values = X[hopeful], values[hopeful]
        excess = self.excess(np.concatenate([X @ self.problem.A.T, values[:, 1:]], axis=1))
        feasible = (excess <= self.row_tolerance).all(axis=1)
        if feasible.any():
            k = np.where(feasible, values[:, 0], np.inf).argmin()
        elif self.best.feasible:
            return
        else:
            k = (excess / self.scales.rows).max(axis=1).argmin()
        self._offer(self._graded(X[k].copy(), values[k].copy()))
