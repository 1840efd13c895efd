"""The linear rows that no call may break, and the nearby points that keep them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from misqp.core.intervals import Propagator
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.qp.solve import solve as solve_qp
from misqp.trust.problem import KeptRows, Mask, NonlinearProblem
from misqp.trust.tolerances import RESOLUTION, VALUE_ROUNDING

# In scales. A polytope that is thinner than this is flat: the QP core resolves no less.
FLAT = 1e-8
# In scales: how far inside the rows a centre lies at least. Differences reach less far.
DEPTH = 1e-3


class Chord(NamedTuple):
    """Points that keep the rows. A linear function has the value f(edge) + ratio × (f(edge) − f(inner)) at `beyond`."""

    edge: Vector
    inner: Vector
    ratio: float
    beyond: Vector


@dataclass(frozen=True, slots=True)
class _Slice:
    """The polytope that is left when some variables are held: Ex = e and Gx ≤ g, in the `free` ones.

    The rows have length 1 in scaled variables. Some point lies `depth` inside all the inequalities, which include the
    bounds. `fixed_terms` is the size of what the held variables add to each inequality, and NaN for a bound.
    """

    held: Vector
    free: Mask
    scale: Vector
    E: Vector
    e: Vector
    G: Vector
    g: Vector
    fixed_terms: Vector
    depth: float

    def margin(self, y: Vector) -> Vector:
        """A bound needs none, as it is compared without arithmetic."""
        return VALUE_ROUNDING * np.nan_to_num(np.abs(self.G) @ np.abs(y) + self.fixed_terms)


class HardRows:
    """Only continuous variables are moved, so for some values of the integers there is no such point."""

    def __init__(self, problem: NonlinearProblem, rows: KeptRows, watch: Watch) -> None:
        self._problem, self._rows, self._watch = problem, rows, watch
        self._A, self._lower, self._upper, self._constants = rows
        self._continuous = self._A.any(axis=0) & ~problem.integer & (problem.lower < problem.upper)
        self._is_equation = self._lower == self._upper
        self._propagator = Propagator(self._A, self._lower, self._upper, np.zeros(problem.n, dtype=bool))
        self._last: tuple[bytes, _Slice | None] = b"", None
        self.on_equations: Mask = self._continuous & self._A[self._is_equation].any(axis=0)

    def hold(self, X: Vector) -> Mask:
        """Which points keep the rows, with a margin where they have room for one.

        The margin makes an inequality hold in whatever order its terms are added.
        """
        problem = self._problem
        can_move = (self._continuous & (problem.lower < X) & (problem.upper > X)) @ (self._A.T != 0)
        return self._rows.hold(problem.coding.values(X), np.where(can_move & ~self._is_equation, -0.25, 1.0))

    def nearest(self, x: Vector, scale: Vector) -> Vector | None:
        """A point near x that keeps the rows. If rounding is all that is wrong, what lies on a bound stays there."""
        inside = self._continuous & (self._problem.lower < x) & (x < self._problem.upper)
        if not np.array_equal(inside, self._continuous):
            chord = self._chord(x, scale, inside)
            if chord is not None and (np.abs(chord.edge - x) <= FLAT * scale).all():
                return chord.edge
        return None if (chord := self.chord(x, scale)) is None else chord.edge

    def chord(self, x: Vector, scale: Vector) -> Chord | None:
        """Project x onto the equations, which gives `beyond`, and go from there towards a centre of the polytope."""
        return self._chord(x, scale, self._continuous)

    def _chord(self, x: Vector, scale: Vector, movable: Mask) -> Chord | None:
        key = np.where(movable, np.nan, x * self._A.any(axis=0)).tobytes() + scale.tobytes()
        if key != self._last[0]:
            self._last = key, self._slice(x, scale, movable)
        if (part := self._last[1]) is None:
            return None

        def whole(y: Vector) -> Vector:
            point = np.where(movable, part.held, x)
            point[part.free] = np.where(y == start, x[part.free], y * part.scale)
            return point

        start = x[part.free] / part.scale
        y = _onto(part.E, part.e, start)
        excess = part.G @ y - part.g + part.margin(y)
        edge = inner = y
        ratio = 0.0
        if (is_broken := excess > 0).any():
            if (center := self._center(part, y, float(excess.max()))) is None:
                return None
            excess += part.margin(y)  # Twice the margin, so that the rounding of this step leaves one.
            share = min(1.0, float((excess[is_broken] / (part.G[is_broken] @ (y - center))).max()))
            further = min(1.0, 2 * share)
            edge, inner = y + share * (center - y), y + further * (center - y)
            ratio = share / (further - share) if share < 1 else 0.0
        ends = self._problem.snap(np.array([whole(edge), whole(inner)]))
        return (
            Chord(ends[0], ends[1], ratio, whole(y))
            if self._rows.hold(self._problem.coding.values(ends)).all()
            else None
        )

    def _center(self, part: _Slice, y: Vector, excess: float) -> Vector | None:
        """The point nearest y that lies well inside the inequalities."""
        depth, count = min(max(DEPTH, 2 * excess), part.depth / 2), part.g.size
        lower = np.concatenate([np.zeros(part.e.size), np.full(count, -np.inf)])
        upper = np.concatenate([np.zeros(part.e.size), (part.g - part.G @ y) / depth - 1])
        unbounded = np.full(y.size, np.inf)
        rows = np.vstack([part.E, part.G]), lower, upper
        solution = solve_qp(QuadraticProblem(np.eye(y.size), 0 * y, *rows, -unbounded, unbounded), self._watch)
        return _onto(part.E, part.e, y + depth * solution.x) if solution.status is Status.OPTIMAL else None

    def _slice(self, x: Vector, scale: Vector, movable: Mask) -> _Slice | None:
        problem, values = self._problem, self._problem.coding.values(x)
        box = np.where(movable, problem.lower, values), np.where(movable, problem.upper, values)
        lower, upper = self._propagator.tighten(*box)
        free = movable & (upper - lower > RESOLUTION * scale)
        held = np.where(free, 0.0, np.clip(lower, *box))
        A = np.vstack([self._A[:, free], np.eye(x.size)[np.ix_(free, free)]]) * scale[free]
        rest, lengths = np.append(self._A @ held, held[free]), np.linalg.norm(A, axis=1)
        low, high = np.append(self._lower, box[0][free]) - rest, np.append(self._upper, box[1][free]) - rest
        terms = np.append(np.abs(self._A) @ np.abs(held) + self._constants, held[free] * np.nan)
        used = lengths > 0  # The other rows cannot be mended, and the last check finds it if they are broken.
        A, low, high = A[used] / lengths[used, np.newaxis], low[used] / lengths[used], high[used] / lengths[used]
        E, e = A[low == high], low[low == high]
        G, g = np.vstack([A, -A]), np.concatenate([high, -low])
        is_inequality = np.isfinite(g) & np.tile(low < high, 2)
        G, g, terms = G[is_inequality], g[is_inequality], np.tile(terms[used] / lengths[used], 2)[is_inequality]
        while True:
            depth, binding = self._deepest(E, e, G, g) if g.size else (np.inf, np.empty(0, dtype=bool))
            if depth > FLAT:
                return _Slice(held, free, scale[free], E, e, G, g, terms, depth)
            if depth < -FLAT or not binding.any():
                return None
            E, e = np.vstack([E, G[binding]]), np.append(e, g[binding])
            G, g, terms = G[~binding], g[~binding], terms[~binding]

    def _deepest(self, E: Vector, e: Vector, G: Vector, g: Vector) -> tuple[float, Mask]:
        """How far a point can lie inside all the inequalities, and those that stop it. At 0 they are equations."""
        n = G.shape[1]
        A = np.block([[E, np.zeros((e.size, 1))], [G, np.ones((g.size, 1))]])
        limits = np.append(e, np.full(g.size, -np.inf)), np.append(e, g)
        bounds = np.full(n + 1, -np.inf), np.append(np.full(n, np.inf), 1.0)
        solution = solve_qp(QuadraticProblem(None, -np.eye(1, n + 1, n)[0], A, *limits, *bounds), self._watch)
        depth = float(solution.x[n]) if solution.status is Status.OPTIMAL else -np.inf
        return depth, np.abs(solution.multipliers[-g.size :]) > FLAT


def _onto(E: Vector, e: Vector, y: Vector) -> Vector:
    """The nearest point with Ey = e. A second pass removes the rounding of a long first one."""
    for _ in range(2):
        residual = e - E @ y
        if (np.abs(residual) <= VALUE_ROUNDING / 4 * (np.abs(E) @ np.abs(y))).all():
            break
        y = y + np.linalg.lstsq(E, residual, rcond=RESOLUTION)[0]
    return y
