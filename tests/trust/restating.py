"""Small, well-scaled problems, the ways in which people write them, and a check of a claimed minimum by SciPy."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

import misqp


@dataclass(frozen=True)
class Problem:
    """Minimise `fun` with Ax ≤ b and rows(x) ≤ sides. `back` leads to the variables of the first statement."""

    fun: Callable
    x0: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    A: np.ndarray
    b: np.ndarray
    rows: Callable
    sides: np.ndarray
    back: Callable = lambda x: x

    @property
    def constraints(self):
        linear = [LinearConstraint(self.A, -np.inf, self.b)] if self.b.size else []
        return [*linear, NonlinearConstraint(self.rows, -np.inf, self.sides)]

    def solve(self, **options):
        bounds = Bounds(self.lower, self.upper)
        return misqp.minimize(
            self.fun, self.x0, integrality=self.integer, bounds=bounds, constraints=self.constraints, options=options
        )

    def violation(self, x):
        return max(0.0, *(self.A @ x - self.b), *(self.rows(x) - self.sides), *(self.lower - x), *(x - self.upper))

    def gain_nearby(self, x):
        """The most that a unit step in an integer gains, or SLSQP within 0.01 of x, from x and from beside it."""
        units = np.eye(x.size)[self.integer]
        near = Bounds(
            np.maximum(self.lower, x - 0.01 * ~self.integer), np.minimum(self.upper, x + 0.01 * ~self.integer)
        )
        neighbours = [*(x + units), *(x - units)]
        for start in (x, np.random.default_rng(0).uniform(near.lb, near.ub)):
            found = minimize(self.fun, start, method="SLSQP", bounds=near, constraints=self.constraints, tol=1e-12)
            neighbours.append(np.clip(found.x, near.lb, near.ub))
        allowed = max(self.violation(x), 1e-9)
        return max((self.fun(x) - self.fun(y) for y in neighbours if self.violation(y) <= allowed), default=0.0)


def generate(random):
    """A coercive objective and rows that hold at a planted point. Half the start is 0, and some bounds are open."""
    n = random.integers(2, 7)
    integer = (random.random(n) < random.choice([0, 0.5])) & (np.arange(n) > 0)
    inside = np.where(integer, random.integers(0, 3, n), random.uniform(0.2, 2, n))
    target, mixing = random.normal(1, 2, n), np.eye(n) + 0.4 * random.normal(size=(n, n))
    shapes = (
        lambda z: z @ z,
        lambda z: np.sum(np.sqrt(1 + z * z)),
        lambda z: np.sum(np.logaddexp(0, 3 * z) + np.logaddexp(0, -z)),
        lambda z: np.sum(0.1 * z**4 - z * z),
        lambda z: np.sum(np.sin(2 * z)) + 0.2 * z @ z,
        lambda z: 10 * np.sum((z[1:] - 0.3 * z[:-1] ** 2) ** 2) + z @ z,
    )
    shape = shapes[random.integers(len(shapes))]
    A, centre, pair = random.normal(size=(random.integers(3), n)), random.normal(size=n), random.permutation(n)[:2]

    def rows(x):
        return np.array([(x - centre) @ (x - centre), -x[pair[0]] * x[pair[1]]])

    lower, upper = random.choice([0, -3, -np.inf], n), random.choice([3, 8, np.inf], n)
    x0 = np.where(integer, random.integers(0, 4, n), random.uniform(0, 3, n)) * (random.random(n) < 0.5)
    b, sides = A @ inside + random.uniform(0, 1, len(A)), rows(inside) + random.uniform(0.1, 2, 2)
    return Problem(lambda x: shape(mixing @ (x - target)), x0, lower, upper, integer, A, b, rows, sides)


def substituted(problem, factor=1.0, offset=0.0, order=None):
    """The problem in y, where x = factor · y[order] + offset."""
    order = np.arange(problem.x0.size) if order is None else order
    inverse, offset = np.argsort(order), offset + np.zeros(order.size)

    def back(y):
        return factor * y[order] + offset

    ends = np.sort([(problem.lower - offset) / factor, (problem.upper - offset) / factor], axis=0)[:, inverse]
    return Problem(
        lambda y: problem.fun(back(y)),
        ((problem.x0 - offset) / factor)[inverse],
        *ends,
        problem.integer[inverse],
        (problem.A * factor)[:, inverse],
        problem.b - problem.A @ offset,
        lambda y: problem.rows(back(y)),
        problem.sides,
        lambda y: problem.back(back(y)),
    )


def permuted(problem, random):
    return substituted(problem, order=random.permutation(problem.x0.size))


def mirrored(problem, random):
    return substituted(problem, factor=random.choice([-1.0, 1.0], problem.x0.size))


def shifted(problem, random):
    return substituted(problem, offset=random.integers(-1000, 1000, problem.x0.size))


def with_residue(problem, random):
    residue = 10.0 ** random.uniform(-18, -10, problem.x0.size) * ((problem.x0 == 0) & ~problem.integer)
    return replace(problem, x0=np.clip(problem.x0 + residue, problem.lower, problem.upper))


def with_variable_units(problem, random):
    return substituted(problem, factor=np.where(problem.integer, 1.0, 10.0 ** random.integers(-6, 7, problem.x0.size)))


def with_loose_bounds(problem, random):
    far = 10.0 ** random.choice([9, 12, 20, 30])
    return replace(problem, lower=np.maximum(problem.lower, -far), upper=np.minimum(problem.upper, far))


def with_a_constant(problem, random):
    constant = random.choice([-1, 1]) * 10 ** random.uniform(1, 5)
    return replace(problem, fun=lambda x: problem.fun(x) + constant)


def with_linear_rows_as_functions(problem, random):
    def rows(x):
        return np.concatenate([problem.A @ x, problem.rows(x)])

    return replace(problem, A=problem.A[:0], b=problem.b[:0], rows=rows, sides=np.append(problem.b, problem.sides))


def with_sides_moved_over(problem, random):
    return replace(problem, rows=lambda x: problem.rows(x) - problem.sides, sides=0 * problem.sides)


def with_function_units(problem, random):
    unit, linear, other = (10.0 ** random.integers(-8, 7, size) for size in (None, problem.b.size, problem.sides.size))
    return replace(
        problem,
        fun=lambda x: unit * problem.fun(x),
        A=problem.A * linear[:, np.newaxis],
        b=problem.b * linear,
        rows=lambda x: other * problem.rows(x),
        sides=other * problem.sides,
    )


# In an order in which any of them can be applied together.
RESTATEMENTS = (
    permuted,
    mirrored,
    shifted,
    with_residue,
    with_variable_units,
    with_loose_bounds,
    with_a_constant,
    with_linear_rows_as_functions,
    with_sides_moved_over,
    with_function_units,
)


def fault_of(problem, restated, **options):
    """What is wrong with the answer to the restated problem, judged in the terms of the first one, or None."""
    result = restated.solve(**options)
    x = restated.back(result.x)
    if not result.success:
        return f"{result.status.name}: {result.message}"
    if (violation := problem.violation(x)) > 1e-4:
        return f"LOCAL with a violation of {violation:.1e}"
    if (gain := problem.gain_nearby(x)) > 1e-4 * max(1.0, abs(problem.fun(x))):
        return f"LOCAL beside a gain of {gain:.1e}"
    return None
