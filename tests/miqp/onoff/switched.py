"""Random problems with on/off variables, written in every way that is recognised, and their optima by enumeration."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from misqp.core.problem import Kind, QuadraticProblem
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.qp.solve import solve


def random_hessian(random, n):
    kind = random.choice(
        ["factor", "full", "singular", "diagonal", "twins", "none"], p=[0.4, 0.15, 0.15, 0.1, 0.1, 0.1]
    )
    if kind == "none":
        return None
    loadings = random.normal(size=(n, {"full": n + 1, "diagonal": 0}.get(kind, 2)))
    H = loadings @ loadings.T + (kind not in ("full", "singular")) * np.diag(random.uniform(0.5, 6, n))
    if kind == "twins":
        H[0], H[:, 0], H[0, 0] = H[1], H[:, 1], H[1, 1]
    return H


def random_problem(seed, switches=None):
    """The switched variables, a few continuous ones, and then the binaries."""
    random = np.random.default_rng(seed)
    k = switches or int(random.integers(2, 8))
    n = k + int(random.integers(0, 3))
    budget = random.random() < 0.5
    least = random.choice([0.0, 1.0], p=[0.3, 0.7]) * random.uniform(0.05, 0.35, k)
    greatest = least + random.choice([0, 0.2, 1, 30], k, p=[0.05, 0.25, 0.6, 0.1])
    if not budget:
        side = random.choice([-1, 0, 1], k)
        least, greatest = np.where(side == 1, least, -greatest), np.where(side == -1, -least, greatest)
    semi = (random.random(k) < random.choice([0, 0.3, 1], p=[0.7, 0.15, 0.15])) & ((least > 0) | (greatest < 0))
    linked = np.flatnonzero(~semi)
    size = n + linked.size
    lower, upper, kinds = np.full(size, -np.inf), np.full(size, np.inf), np.zeros(size, np.int8)
    lower[:k][semi], upper[:k][semi], kinds[:k][semi] = least[semi], greatest[semi], Kind.SEMI_CONTINUOUS
    lower[k:n], upper[k:n] = -0.2, 0.3
    lower[n:], upper[n:], kinds[n:] = 0, 1, Kind.INTEGER
    if linked.size and random.random() < 0.15:
        lower[n] = upper[n] = random.integers(2)

    rows = []
    inverted = random.random(linked.size) < random.choice([0, 0.5], p=[0.8, 0.2])
    for z, i, flip in zip(range(n, size), linked, inverted, strict=True):
        for limit, sides in ((least[i], (0, np.inf)), (greatest[i], (-np.inf, 0))):
            row = np.zeros(size)
            row[i], row[z] = 1, limit if flip else -limit
            rows.append((row, *np.add(sides, flip * limit)))
    if linked.size > 1 and random.random() < 0.8:
        counted = (random.random(linked.size) < 0.7) | (random.random() < 0.8)
        most = random.integers(1, k)
        fewest = random.integers(0, most + 1) if random.random() < 0.4 else -np.inf
        flipped = (counted & inverted).sum()
        rows.append((np.append(np.zeros(n), counted * (1 - 2 * inverted)), fewest - flipped, most - flipped))
    if budget:
        rows.append((np.arange(size) < n, 1, 1))
    for _ in range(random.integers(0, 3)):
        rows.append((np.append(random.normal(size=n), np.zeros(linked.size)), random.normal(-0.3, 0.3), np.inf))
    rows = rows or [(np.zeros(size), -1, 1)]
    A, row_lower, row_upper = (np.array(part, float) for part in zip(*rows, strict=True))

    H = random_hessian(random, n)
    H = None if H is None else np.pad(H, (0, linked.size))
    fixed_costs = random.choice([0, 0.3]) * random.normal(0.5, 1, linked.size)
    c = np.append(random.normal(size=n) * random.choice([0, 1] if budget else [1, 4]), fixed_costs)
    if random.random() < 0.3:
        A, H = csr_array(A), None if H is None else csr_array(H)
    return QuadraticProblem(H, c, A, row_lower, row_upper, lower, upper, kinds)


def enumerate_optimum(problem):
    discrete = np.flatnonzero(problem.integrality)
    binary = problem.integrality[discrete] == Kind.INTEGER
    best = np.inf
    for states in map(np.array, itertools.product([0, 1], repeat=discrete.size)):
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[discrete] = np.where(binary, np.maximum(states, lower[discrete]), states * lower[discrete])
        upper[discrete] = np.where(binary, np.minimum(states, upper[discrete]), states * upper[discrete])
        if (lower <= upper).all():
            found = solve(replace(problem, lower=lower, upper=upper), Watch())
            assert found.status in (Status.OPTIMAL, Status.INFEASIBLE)
            best = min(best, found.objective) if found.status is Status.OPTIMAL else best
    return best


def cardinality_problem(returns, most):
    """The least sample variance with at most `most` assets, as the usual indicator model."""
    n = returns.shape[1]
    ones, zeros = np.ones(n), np.zeros(n)
    A = np.vstack([np.append(ones, zeros), np.append(zeros, ones), np.hstack([np.eye(n), -np.eye(n)])])
    sides = np.append(1, np.full(n + 1, -np.inf)), np.append([1, most], zeros)
    kinds = np.append(zeros, ones).astype(np.int8)
    H = np.pad(2 * np.cov(returns.T), (0, n))
    return QuadraticProblem(H, np.zeros(2 * n), A, *sides, np.zeros(2 * n), np.ones(2 * n), kinds)
