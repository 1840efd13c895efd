"""Small random problems. Their data are whole numbers, so ties abound and the true status is never a close call."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from misqp.core.problem import Kind


@dataclass
class Problem:
    H: np.ndarray
    c: np.ndarray
    A: np.ndarray
    lower: np.ndarray  # Bounds, then rows.
    upper: np.ndarray
    integrality: np.ndarray
    constant: float = 0.0

    @property
    def n(self):
        return self.c.size

    @property
    def normals(self):
        return np.vstack((np.eye(self.n), self.A))

    def objective(self, x):
        return 0.5 * x @ self.H @ x + self.c @ x + self.constant

    def arguments(self, as_sparse=False):
        """The keyword arguments that solve_qp and solve_miqp share."""
        form, n = sparse.csr_array if as_sparse else np.asarray, self.n
        return {
            "H": form(self.H) if self.H.any() else None,
            "c": self.c,
            "bounds": Bounds(self.lower[:n], self.upper[:n]),
            "constraints": LinearConstraint(form(self.A), self.lower[n:], self.upper[n:]),
        }


@dataclass
class Units:
    """Factors on the columns, the rows and the objective."""

    columns: np.ndarray
    rows: np.ndarray
    objective: float

    @property
    def constraints(self):
        return np.concatenate((1 / self.columns, self.rows))

    def apply(self, problem):
        return replace(
            problem,
            H=self.objective * (problem.H * np.outer(self.columns, self.columns)),
            c=self.objective * problem.c * self.columns,
            A=self.rows[:, None] * problem.A * self.columns,
            lower=problem.lower * self.constraints,
            upper=problem.upper * self.constraints,
            constant=self.objective * problem.constant,
        )


def draw_units(rng, problem):
    """Half the time, none. Otherwise up to 1e±6 on the objective, and on a few or on all rows and columns."""
    badly, share = rng.random() < 0.5, rng.choice([0.2, 0.2, 1.0])

    def factors(count, share):
        exponents = rng.choice([-6, 6], count) if share < 1 else rng.uniform(-6, 6, count)
        return 10.0 ** (exponents * (rng.random(count) < share * badly))

    columns = np.where(problem.integrality % 2, 1.0, factors(problem.n, share))
    return Units(columns, factors(len(problem.A), share), factors(1, 0.5)[0])


def whole_numbers(rng, shape, density):
    return rng.integers(-4, 5, shape) * (rng.random(shape) < density).astype(float)


def draw_continuous(rng, n, m, rank):
    """Many sides pass through one point. Some rows repeat or are empty; sometimes a few are moved to cut it off."""
    density = rng.choice([min(1.0, 3 / n), 0.5, 1.0]) if n < 20 else 4 / n
    root, A = whole_numbers(rng, (rank, n), density), whole_numbers(rng, (m, n), density)
    for i in np.flatnonzero(rng.random(m) < 0.15):
        A[i] = rng.integers(-2, 3) * A[rng.integers(m)] + rng.integers(2) * A[rng.integers(m)]
    point = whole_numbers(rng, n, 0.7)
    values = np.concatenate((point, A @ point + whole_numbers(rng, m, rng.choice([0, 0, 0.3])) / 2))
    missing = rng.choice([0.1, 0.4, 0.7])
    below, above = np.where(rng.random((2, n + m)) < missing, np.inf, rng.choice([0, 0, 1, 2, 3, 5], (2, n + m)))
    return Problem(root.T @ root, whole_numbers(rng, n, 0.8), A, values - below, values + above, np.zeros(n, int))


def lp(rng):
    return draw_continuous(rng, rng.integers(1, 13), rng.integers(0, 16), 0)


def qp(rng):
    n = rng.integers(1, 13)
    return draw_continuous(rng, n, rng.integers(0, 16), rng.integers(1, 2 * n + 1))


def sparse_qp(rng):
    n = rng.integers(30, 150)
    return draw_continuous(rng, n, rng.integers(n // 4, n), rng.choice([0, n // 4, 2 * n]))


def indefinite_qp(rng):
    problem = qp(rng)
    root = whole_numbers(rng, (2, problem.n), 0.7)
    problem.H -= root.T @ root
    return problem


def with_integers(rng, problem, count, kinds):
    """Make some variables discrete, each with a few values to take."""
    for j in rng.permutation(problem.n)[:count]:
        problem.integrality[j] = rng.choice(kinds)
        if problem.integrality[j] >= Kind.SEMI_CONTINUOUS:
            problem.lower[j] = rng.integers(1, 3)
        elif problem.lower[j] == -np.inf:
            problem.lower[j] = min(problem.upper[j] - 2, -1)
        problem.upper[j] = problem.lower[j] + rng.integers(1, 4)
    sides = slice(problem.n, None)
    problem.upper[sides] += rng.choice([0, 0.5, 2.5, 6], len(problem.A))
    problem.c *= rng.choice([1, 5])
    return problem


def milp(rng):
    problem = lp(rng)
    return with_integers(rng, problem, rng.integers(1, problem.n + 1), [Kind.INTEGER])


def miqp(rng):
    n = rng.integers(1, 8)
    problem = draw_continuous(rng, n, rng.integers(0, 6), rng.integers(0, 2 * n + 1))
    kinds = [Kind.INTEGER] * 4 + [Kind.SEMI_CONTINUOUS, Kind.SEMI_INTEGER]
    return with_integers(rng, problem, rng.integers(1, 5), kinds)


def binary_qp(rng):
    """Indefinite, which the identity x² = x makes harmless."""
    n, m = rng.integers(2, 11), rng.integers(0, 4)
    half, A = whole_numbers(rng, (n, n), 0.6), whole_numbers(rng, (m, n), 0.7)
    values = A @ rng.integers(0, 2, n)
    lower, upper = np.r_[np.zeros(n), values - rng.choice([0, 2, np.inf], m)], np.r_[np.ones(n), values]
    return Problem(half + half.T, whole_numbers(rng, n, 1), A, lower, upper, np.ones(n, int))


def indicator_qp(rng):
    """Weights that sum to one, each zero or within a range as its binary says, with a limit on how many are on."""
    k = rng.integers(2, 6)
    root, eye, none, ones = whole_numbers(rng, (rng.integers(1, 2 * k), k), 1), np.eye(k), np.zeros(k), np.ones(k)
    H = np.zeros((2 * k, 2 * k))
    H[:k, :k] = root.T @ root + np.diag(rng.choice([0, 1, 8], k))
    least, most = rng.integers(0, 4, k) / 8, rng.integers(3, 9, k) / 8
    A = np.block([[eye, -np.diag(most)], [-eye, np.diag(least)], [none, ones], [ones, none]])
    lower = np.r_[none, none, np.full(2 * k, -np.inf), rng.choice([0, 0, 2]), 1]
    upper = np.r_[ones, ones, none, none, rng.integers(2, k + 1), 1]
    c = np.r_[whole_numbers(rng, k, 0.5), whole_numbers(rng, k, rng.choice([0, 0.7]))]
    return Problem(H, c, A, lower, upper, np.repeat([0, 1], k))


FAMILIES = (lp, qp, miqp, milp, qp, indefinite_qp, miqp, binary_qp, indicator_qp, sparse_qp)
