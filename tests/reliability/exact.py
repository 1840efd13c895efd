"""The optimum of a small problem with no rounding at all: enumeration, and Lemke's method in whole numbers."""

from fractions import Fraction
from itertools import product
from math import inf, isinf, lcm

import numpy as np

from misqp.core.problem import Kind


def rational(value):
    """The number that a double stands for. Whole ones stay `int`, which is many times faster than `Fraction`."""
    if isinf(value):
        return value
    return int(value) if value == int(value) else Fraction(value)


def _rationals(array):
    return np.array([rational(value) for value in array.ravel().tolist()], object).reshape(array.shape)


def _whole_multiple(numbers):
    multiple = lcm(*(number.denominator for number in numbers))
    return [int(number * multiple) for number in numbers] if multiple > 1 else list(map(int, numbers)), multiple


class ExactProblem:
    def __init__(self, problem):
        self.n, self.kinds, self.constant = problem.n, problem.integrality, rational(problem.constant)
        numbers, self.scale = _whole_multiple(_rationals(np.vstack((problem.H, problem.c))).ravel())
        objective = np.array(numbers, object).reshape(-1, self.n)
        self.H, self.c = objective[:-1], objective[-1]
        self.A, self.lower, self.upper = map(_rationals, (problem.A, problem.lower, problem.upper))

    def objective(self, x):
        numbers, denominator = _whole_multiple(x)
        x = np.array(numbers, object)
        twice = x @ self.H @ x + 2 * denominator * (self.c @ x)
        return Fraction(twice, 2 * self.scale * denominator**2) + self.constant

    def is_convex(self):
        """By symmetric elimination, in which a zero pivot needs a zero row."""
        H, previous = self.H, 1
        while H.size:
            pivot, row, H = H[0, 0], H[0, 1:], H[1:, 1:]
            if pivot < 0 or (pivot == 0 and row.any()):
                return False
            if pivot:
                H, previous = (pivot * H - np.outer(row, row)) // previous, pivot
        return True

    def optimum(self):
        """inf if there is no feasible point, and -inf if no least one. Continuous variables need a convex H."""
        n, whole = self.n, self.kinds % 2 == 1
        choices = np.array(list(product(*map(ranges, self.kinds, self.lower, self.upper))), object)
        settled = ~self.A[:, ~whole].astype(bool).any(axis=1)
        values = choices[:, whole, 0] @ self.A[settled][:, whole].T
        choices = choices[np.all((self.lower[n:][settled] <= values) & (values <= self.upper[n:][settled]), axis=1)]
        if whole.all() and len(choices):
            points = choices[:, :, 0]
            return self.objective(points[((points @ self.H + 2 * self.c) * points).sum(axis=1).argmin()])
        rows = list(zip(self.A[~settled].tolist(), self.lower[n:][~settled], self.upper[n:][~settled], strict=True))
        return min((self._least(box, rows) for box in choices.tolist()), default=inf)

    def _least(self, box, rows):
        rows = _absorb_singletons(box, rows)
        if any(low > high for low, high in box):
            return inf
        # x = corner + Σ uₖ signₖ e(columnₖ) with u ≥ 0, and each constraint becomes normal·u + slack ≥ 0.
        corner = [low if low > -inf else high if high < inf else 0 for low, high in box]
        arms = [(j, 1) for j, (low, high) in enumerate(box) if low < high and (low > -inf or high == inf)]
        arms += [(j, -1) for j, (low, _) in enumerate(box) if low == -inf]
        constraints = [
            ([-(k == j) for k, _ in arms], high - low) for j, (low, high) in enumerate(box) if -inf < low < high < inf
        ]
        for row, low, high in rows:
            value, normal = _dot(row, corner), [sign * row[j] for j, sign in arms]
            constraints += [(normal, value - low)] if low > -inf else []
            constraints += [([-a for a in normal], high - value)] if high < inf else []
        H = self.H.tolist()
        curvature = [[s * t * H[j][k] for k, t in arms] for j, s in arms]
        u = _minimise(curvature, [sign * (self.c[j] + _dot(H[j], corner)) for j, sign in arms], constraints)
        if u is None:
            return inf if _minimise(curvature, [0] * len(arms), constraints) is None else -inf
        for (j, sign), length in zip(arms, u, strict=True):
            corner[j] += sign * length
        return self.objective(corner)


def ranges(kind, lower, upper):
    """The intervals whose union is a variable's domain."""
    on = [(value, value) for value in range(int(lower), int(upper) + 1)] if kind % 2 else [(lower, upper)]
    return [*on, (0, 0)] if kind >= Kind.SEMI_CONTINUOUS else on


def _dot(a, b):
    return sum(left * right for left, right in zip(a, b, strict=True) if left and right)


def _absorb_singletons(box, rows):
    """Tighten the box by each row with one open variable, and return the other rows."""
    others = []
    for row, low, high in rows:
        free = [j for j, a in enumerate(row) if a and box[j][0] != box[j][1]]
        if len(free) != 1 or abs(row[free[0]]) != 1:
            others.append((row, low, high))
            continue
        (j,) = free
        rest = sum(a * box[k][0] for k, a in enumerate(row) if a and k != j)
        low, high = sorted((row[j] * (low - rest), row[j] * (high - rest)))
        box[j] = [max(box[j][0], low), min(box[j][1], high)]
    return others


def _minimise(H, c, constraints):
    """A minimiser of ½uᵀHu + cᵀu over u ≥ 0 and the constraints, from the KKT conditions; None if there is none."""
    rows = [[*H[k], *(-normal[k] for normal, _ in constraints), c[k]] for k in range(len(c))]
    rows += [[*normal, *[0] * len(constraints), slack] for normal, slack in constraints]
    z = _lemke([_whole_multiple(row)[0] for row in rows])
    return None if z is None else z[: len(c)]


def _lemke(rows):
    """z ≥ 0 with w = Mz + q ≥ 0 and wᵀz = 0, given the rows of [M q]. For a semidefinite M, None proves there is none.

    The tableau's columns are the right-hand side, w, z and the artificial variable. Pivots are fraction-free, and the
    ratio test is lexicographic, so that it cannot cycle.
    """
    n = len(rows)
    if all(row[-1] >= 0 for row in rows):
        return [0] * n
    table = [[row[-1], *(int(k == i) for k in range(n)), *(-a for a in row[:-1]), -1] for i, row in enumerate(rows)]
    basis, artificial, determinant = list(range(1, n + 1)), 2 * n + 1, 1
    entering, leaving = artificial, min(range(n), key=table.__getitem__)
    table[leaving] = [-a for a in table[leaving]]
    while True:
        top = table[leaving]
        for i, row in enumerate(table):
            if i != leaving:
                pivot, weight = top[entering], row[entering]
                table[i] = [(pivot * a - weight * b) // determinant for a, b in zip(row, top, strict=True)]
        determinant, left, basis[leaving] = top[entering], basis[leaving], entering
        if left == artificial:
            values = {column: Fraction(row[0], determinant) for column, row in zip(basis, table, strict=True)}
            return [values.get(n + 1 + k, 0) for k in range(n)]
        entering, leaving = left + n if left <= n else left - n, None
        for i, row in enumerate(table):
            if row[entering] > 0 and (leaving is None or _blocks_sooner(row, table[leaving], entering)):
                leaving = i
        if leaving is None:
            return None


def _blocks_sooner(row, other, column):
    return next(filter(None, (a * other[column] - b * row[column] for a, b in zip(row, other, strict=True)))) < 0
