"""Small random problems whose numbers strain double precision. Their truth is that of the doubles, taken as exact."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from misqp.core.problem import Kind
from tests.reliability.problems import Problem, Units, draw_continuous, whole_numbers, with_integers


@dataclass
class Statement:
    """A problem, and how it is put to the solver."""

    problem: Problem
    units: Units | None = None
    gap: float = 1e-4
    tells_constant: bool = True
    tells_bounds: bool = True  # False only where they cannot bind.
    dust: np.ndarray | float = 0.0  # Is added to A, and must change nothing.
    decimals: int | None = None  # H is rounded to these, as by printing.


def _power(rng, least, most):
    return 10.0 ** rng.integers(least, most + 1)


def _box(H, c, lower, upper, kind=0, constant=0.0):
    n = len(c)
    return Problem(H, c, np.empty((0, n)), lower + np.zeros(n), upper + np.zeros(n), np.full(n, kind), constant)


def _with_rows(problem, A, lower, upper):
    A = np.atleast_2d(A)
    lower, upper = (
        np.append(problem.lower, lower + np.zeros(len(A))),
        np.append(problem.upper, upper + np.zeros(len(A))),
    )
    return replace(problem, A=np.vstack((problem.A, A)), lower=lower, upper=upper)


def _with_column(problem, cost, entries, lower, upper):
    H, A = block_diag(problem.H, 0), np.column_stack((problem.A, entries))
    bounds = np.insert(problem.lower, problem.n, lower), np.insert(problem.upper, problem.n, upper)
    return Problem(H, np.append(problem.c, cost), A, *bounds, np.append(problem.integrality, 0))


def _least_squares(X, y, lower, upper, kind=0):
    return _box(2 * X.T @ X, -2 * X.T @ y, lower, upper, kind, y @ y)


def _switched(problem, least, most, limit, fixed_cost=0.0):
    """A binary for each variable, which is zero or in [least, most] as that says, and a limit on how many are on."""
    n, eye = problem.n, np.eye(problem.n)
    wider = Problem(
        block_diag(problem.H, np.zeros((n, n))),
        np.append(problem.c, np.full(n, fixed_cost)),
        np.hstack((problem.A, 0 * problem.A)),
        np.insert(problem.lower, n, np.zeros(n)),
        np.insert(problem.upper, n, np.ones(n)),
        np.repeat([0, 1], n),
        problem.constant,
    )
    links = np.block([[eye, -most * eye], [-eye, least * eye], [np.zeros(n), np.ones(n)]])
    return _with_rows(wider, links, -np.inf, np.append(np.zeros(2 * n), limit))


def _tame(rng):
    n = rng.integers(2, 6)
    problem = draw_continuous(rng, n, rng.integers(1, 5), rng.choice([0, 0, 1, n + 1]))
    return with_integers(rng, problem, rng.choice([0, 0, 1, 2, min(n, 4)]), [Kind.INTEGER])


def _nearly_duplicated(rng, rows, n, finest):
    """Columns of which one or two are another plus a slight change, or none. XᵀX is still exact."""
    X = whole_numbers(rng, (rows, n), 0.9)
    for _ in range(rng.integers(1, 3)):
        copy, source = rng.permutation(n)[:2]
        X[:, copy] = X[:, source] + rng.integers(-1, 2, rows) * 2.0 ** -rng.integers(6, finest + 1) * (
            rng.random() < 0.8
        )
    return X


def close_fit(rng):
    """Best-subset regression, with a misfit that is tiny beside the data."""
    p, rows = rng.integers(3, 6), rng.integers(6, 10)
    X = rng.integers(0, 6, (rows, p)) + rng.choice([0, 1]) * rng.random((rows, p))
    y = _power(rng, 1, 5) * X[:, : rng.integers(1, 3)].sum(axis=1) + rng.integers(-3, 4, rows)
    big = np.ceil(2 * abs(np.linalg.lstsq(X, y)[0]).max()) * rng.choice([1, 1, 100])
    least = rng.choice([-big, -big, 0])
    problem = _switched(_least_squares(X, y, least, big), least, big, rng.integers(2, 4), rng.choice([0, 0, 2.0]))
    return Statement(problem, tells_constant=rng.random() < 0.5)


def integer_fit(rng):
    """Least squares over a few whole or semi-continuous coefficients, again with a tiny misfit."""
    n = rng.integers(2, 5)
    X, centre = whole_numbers(rng, (n + 2, n), 0.9), rng.integers(3, 10, n) * _power(rng, 1, 6)
    problem = _least_squares(X, X @ centre + whole_numbers(rng, n + 2, 1), centre - 2, centre + 1, Kind.INTEGER)
    problem.integrality[0] = rng.integers(4)
    return Statement(problem, tells_constant=rng.random() < 0.5)


def penalty(rng):
    """Binaries with equalities written as heavy squares."""
    n = rng.integers(3, 8)
    half, A = whole_numbers(rng, (n, n), 0.8), rng.integers(0, rng.choice([2, 4]), (rng.integers(1, 3), n))
    squares, weight = _least_squares(A, A @ rng.integers(0, 2, n), 0, 1), _power(rng, 3, 12)
    H, c = weight * squares.H + half + half.T, weight * squares.c + 2 * whole_numbers(rng, n, 1)
    return Statement(_box(H, c, 0, 1, Kind.INTEGER, weight * squares.constant))


def _amounts(rng, shape, unit):
    """Round sums, some of them a cent or two off; or sums with every digit in use."""
    if rng.random() < 0.3:
        return rng.integers(unit, 9 * unit, shape).astype(float)
    return rng.integers(1, 6, shape) * unit + rng.integers(-2, 3, shape) * (rng.random(shape) < rng.choice([0, 0.5, 1]))


def cents(rng):
    """Integers under budgets that some point meets, or misses, by a cent. One time in four they are in dollars."""
    n, m, in_dollars = rng.integers(2, 8), rng.integers(1, 4), rng.random() < 0.25
    unit, top = _power(rng, 5, 10 if in_dollars else 13), 1 if n > 4 else rng.integers(1, 4)
    A = _amounts(rng, (m, n), unit) * rng.choice([1, 1, 1, 1, 0, -1], (m, n))
    budget = A @ rng.integers(0, top + 1, n) + rng.integers(-1, 2, m) * (rng.random(m) < 0.7)
    below, above = np.array([(np.inf, 0), (np.inf, 0), (0, np.inf), (0, 0), (1, 1)])[rng.integers(5, size=m)].T
    root = whole_numbers(rng, (rng.choice([0, 0, n]), n), 0.7)
    c = rng.choice([-1, -1, 1]) * (_amounts(rng, n, unit) if rng.random() < 0.4 else rng.integers(1, 10, n) * 1.0)
    problem = _with_rows(_box(root.T @ root, c, 0, top, Kind.INTEGER), A, budget - below, budget + above)
    return Statement(problem, Units(np.ones(n), np.full(m, 0.01), 0.01) if in_dollars else None, rng.choice([0, 1e-4]))


def cents_and_cash(rng):
    """The same budgets, with a continuous variable that can make up a few cents at a price."""
    problem = cents(rng).problem
    weights = rng.choice([-1.0, 0, 1], len(problem.A))
    return Statement(_with_column(problem, rng.integers(-3, 4), weights, 0, rng.choice([0.5, 2, 100])))


def big_m(rng):
    """Fixed costs, with flows that are tiny beside the constant that switches them off."""
    n, big = rng.integers(2, 5), _power(rng, 5, 12)
    root = whole_numbers(rng, (rng.choice([0, 0, n]), n), 0.7)
    flows = _box(root.T @ root, rng.integers(-1, 6, n) * 1.0, 0, rng.choice([np.inf, big]))
    demand = rng.integers(1, 20, rng.integers(1, 3))
    flows = _with_rows(flows, rng.integers(0, 4, (demand.size, n)), demand, demand + rng.choice([0, np.inf]))
    problem = _switched(flows, rng.choice([0, 0, 2]), big, rng.integers(1, n + 1))
    problem.c[n:] = rng.integers(1, 30, n)
    if rng.random() < 0.5:  # A row that ties a binary to the others' flows hides the on/off structure.
        problem = _with_rows(problem, np.append(rng.integers(0, 3, n), -big * np.eye(n)[0]), -np.inf, 9)
    return Statement(problem)


def cancelling_costs(rng):
    """Huge multiples of the rows are added to the costs, and taken off again by a constant or a variable fixed at 1."""
    problem = _tame(rng)
    n, lower, upper = problem.n, problem.lower[problem.n :], problem.upper[problem.n :]
    prices = _power(rng, 6, 13) * np.where(lower > -np.inf, 1, np.where(upper < np.inf, -1, 0))
    level = prices @ np.where(prices > 0, lower, np.where(prices < 0, upper, 0))
    problem.c += prices @ problem.A
    if rng.random() < 0.5:
        return Statement(replace(problem, constant=-level))
    wider = _with_column(problem, -level, np.zeros(len(prices)), 0, 1)
    return Statement(_with_rows(wider, np.eye(n + 1)[n], 1, 1))


def _moved(problem, centre):
    """The problem in x + centre. The constant keeps its values, as far as a double can."""
    change, constant = problem.normals @ centre, problem.objective(-centre)
    c = problem.c - problem.H @ centre
    return replace(problem, c=c, lower=problem.lower + change, upper=problem.upper + change, constant=constant)


def far_optimum(rng):
    """A tame problem, millions from the origin."""
    problem = _tame(rng)
    return Statement(_moved(problem, whole_numbers(rng, problem.n, 0.8) * _power(rng, 4, 8)), gap=rng.choice([0, 1e-4]))


def far_lattice(rng):
    """Free integers with a definite H. The ellipsoid through the origin's value gives bounds for the enumeration."""
    n = rng.integers(2, 4)
    root = whole_numbers(rng, (n + 1, n), 1)
    H = 2 * (root.T @ root + np.eye(n))
    c = np.rint(H @ rng.uniform(-0.5, 0.5, n))
    inverse = np.linalg.inv(H)
    reach = np.floor(abs(inverse @ c) + np.sqrt(c @ inverse @ c * inverse.diagonal()) + 1e-6)
    problem = _moved(_box(H, c, -reach, reach, Kind.INTEGER), whole_numbers(rng, n, 1) * _power(rng, 4, 8))
    if rng.random() < 0.5:
        problem.constant = 0.0
    return Statement(problem, gap=0, tells_bounds=False)


def small_curvature(rng):
    """A huge singular H plus a small one, which may be negative."""
    n = rng.integers(2, 5)
    stiff, soft = rng.integers(-2, 3, (rng.integers(1, n), n)), rng.integers(-2, 3, (n, n))
    sign = rng.choice([1, 1, -1])
    H = _power(rng, 6, 13) * stiff.T @ stiff + sign * soft.T @ soft
    kind, c = rng.choice([0, 0, 1]), whole_numbers(rng, n, rng.choice([0, 1]))
    reach = 1 if kind else rng.choice([9, 1000, np.inf if sign > 0 else 5])
    return Statement(_box(H, c, -2 if reach < np.inf else -reach, reach, kind))


def duplicated_columns(rng):
    """Least squares on columns that are equal or nearly so: free, nonnegative, boxed or under a limit on how many."""
    n = rng.integers(2, 5)
    rows = rng.integers(2, n + 3)
    X, y = _nearly_duplicated(rng, rows, n, 22), whole_numbers(rng, rows, 0.9)
    lower, upper = [(-np.inf, np.inf), (0, np.inf), (-10, 10), (-1e6, 1e6)][rng.integers(4)]
    problem = _least_squares(X, y, lower, upper)
    if upper < np.inf and rng.random() < 0.5:
        problem = _switched(problem, lower, upper, rng.integers(1, n))
    return Statement(problem)


def wide_rows(rng):
    """Rows that are nearly parallel, or whose entries differ by many orders in a way that no scaling undoes."""
    problem = _tame(rng)
    (m, n), large = problem.A.shape, _power(rng, 4, 9)
    if m > 1 and rng.random() < 0.5:
        problem.A[:2] += large * whole_numbers(rng, n, 0.6)
    else:
        problem.A *= np.where(rng.random((m, n)) < 0.25, large, 1)
    return Statement(problem)


def dusty_rows(rng):
    """What rounding has left of zeros, on bounded variables. Some variables are fixed, so that it may stand alone."""
    problem = _tame(rng)
    n, shape = problem.n, problem.A.shape
    fixed = np.isfinite(problem.lower[:n]) & (rng.random(n) < 0.3)
    problem.upper[:n][fixed] = problem.lower[:n][fixed]
    room = (problem.A == 0) & np.isfinite(problem.upper - problem.lower)[:n] & problem.A.any(axis=1)[:, None]
    units = Units(np.ones(n), rng.uniform(0.1, 1, shape[0]), 1.0)
    return Statement(problem, units, dust=room * rng.normal(size=shape) * _power(rng, -20, -15))


def duplicated_assets(rng):
    """A portfolio of a few assets, some of them nearly the same, in the units of daily returns."""
    n = rng.integers(3, 6)
    X, least = _nearly_duplicated(rng, rng.integers(2, 2 * n), n, 20), rng.choice([0, 0, 0.125, 0.25])
    weights = _with_rows(_box(2 * X.T @ X, whole_numbers(rng, n, rng.choice([0, 1])), 0, 1), np.ones(n), 1, 1)
    if least and rng.random() < 0.3:
        weights.lower[:n], weights.integrality[:] = least, Kind.SEMI_CONTINUOUS
        problem = weights
    else:
        problem = _switched(weights, least, rng.choice([0.5, 1]), rng.integers(2, 4))
    units = Units(np.ones(problem.n), np.ones(len(problem.A)), rng.choice([1, 1e-4 / 3]))
    return Statement(problem, units, decimals=rng.choice([None, 12, 14]))


HARD_FAMILIES = (
    close_fit,
    integer_fit,
    penalty,
    cents,
    cents_and_cash,
    big_m,
    cancelling_costs,
    far_optimum,
    far_lattice,
    small_curvature,
    duplicated_columns,
    wide_rows,
    dusty_rows,
    duplicated_assets,
)
