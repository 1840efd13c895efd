"""Small seeded problems of several shapes, and their optima by enumeration."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from misqp.core.problem import Kind, QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.settings import Settings
from misqp.miqp.stages import BranchAndCut
from misqp.miqp.subproblem import Subproblem
from misqp.qp.solve import solve as solve_qp

INF = np.inf


def problem_of(H, c, A, row_lower, row_upper, lower, upper, kinds) -> QuadraticProblem:
    n = len(c)
    A = np.array(A, float).reshape(-1, n)

    def full(values, size):
        return np.array(np.broadcast_to(values, size), float)

    return QuadraticProblem(
        None if H is None else np.array(H, float),
        full(c, n),
        A,
        full(row_lower, len(A)),
        full(row_upper, len(A)),
        full(lower, n),
        full(upper, n),
        full(kinds, n).astype(np.int8),
    )


def mixed(seed: int) -> QuadraticProblem:
    """Sparse rows of every sense around a point that may be fractional, with duplicates, and any convex H."""
    rng = np.random.default_rng(seed)
    integers, continuous, m = rng.integers(1, 6), rng.integers(0, 5), rng.integers(0, 7)
    n = integers + continuous
    kinds = rng.permutation(n) < integers
    lower = rng.integers(-2, 2, n).astype(float)
    upper = lower + rng.choice([0, 1, 1, 1, 2, 3], n)
    point = rng.uniform(lower, upper)
    point = np.where(kinds & (rng.random() < 0.8), np.round(point), point)
    upper[~kinds & (rng.random(n) < 0.2)] = 50
    A = rng.integers(-6, 7, (m, n)) * (rng.random((m, n)) < 0.6) * rng.choice([1, 1, 0.37, 25], (m, 1))
    if m > 1 and rng.random() < 0.3:
        A[0] = rng.choice([-1, 2]) * A[1]
    sense, slack = rng.integers(0, 6, m), rng.choice([0, 0.5, 2.3], (2, m))
    row_lower = np.where(sense < 2, -INF, A @ point - slack[0] * (sense < 5))
    row_upper = np.where((sense == 2) | (sense == 3), INF, A @ point + slack[1] * (sense < 5))
    root = rng.normal(size=(rng.integers(0, n + 1), n)) * (rng.random(n) < 0.7)
    c = rng.integers(-9, 10, n) * rng.choice([1, 0.73])
    return problem_of(root.T @ root if root.any() else None, c, A, row_lower, row_upper, lower, upper, kinds)


def knapsack(seed: int, n: int = 8, m: int = 2, most: int = 1) -> QuadraticProblem:
    rng = np.random.default_rng(seed)
    A = rng.integers(5, 60, (m, n))
    profit = A.mean(axis=0).round() + rng.integers(0, 15, n)
    return problem_of(None, -profit, A, -INF, most * A.sum(axis=1) // 2, 0, most, 1)


def facilities(seed: int, sites: int = 4, clients: int = 3, quadratic: bool = True, pooled: bool = False):
    """Open sites, and split each client among them. A site's switch has a row for each client, or one for all."""
    rng = np.random.default_rng(seed)
    flows, cost = sites * clients, rng.uniform(1, 30, sites * clients)
    demand = np.hstack([np.tile(np.eye(clients), sites), np.zeros((clients, sites))])
    links = np.hstack([np.eye(flows), -np.repeat(np.eye(sites), clients, axis=0)])
    if pooled:
        links = np.hstack([np.repeat(np.eye(sites), clients, axis=1), -np.diag(rng.uniform(0.4, 2, sites) * clients)])
    return problem_of(
        np.diag(np.append(2 * cost, np.zeros(sites))) if quadratic else None,
        np.append(0 * cost if quadratic else cost, rng.uniform(1, 5, sites) * clients),
        np.vstack([demand, links]),
        np.append(np.ones(clients), np.full(len(links), -INF)),
        np.append(np.ones(clients), np.zeros(len(links))),
        0,
        np.append(np.full(flows, INF), np.ones(sites)),
        np.arange(flows + sites) >= flows,
    )


def least_squares(seed: int, n: int = 4, most: int = 3) -> QuadraticProblem:
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(n + 1, n))
    H = root.T @ root
    return problem_of(H, -H @ rng.uniform(0, most, n), [], 0, 0, 0, most, 1)


def indefinite_binary(seed: int, binaries: int = 6, continuous: int = 2) -> QuadraticProblem:
    """H is indefinite, but positive definite on the continuous variables."""
    rng = np.random.default_rng(seed)
    n = binaries + continuous
    H = rng.normal(size=(n, n))
    H += H.T
    root = rng.normal(size=(continuous + 2, continuous))
    H[binaries:, binaries:] = root.T @ root
    kinds, lower = np.arange(n) < binaries, rng.integers(-1, 2, n)
    row = rng.integers(0, 4, n)
    return problem_of(
        H, rng.normal(size=n), row, -INF, row @ (lower + 0.6), lower, lower + np.where(kinds, 1, 5), kinds
    )


def semi(seed: int) -> QuadraticProblem:
    """All four kinds, with ranges above, below and around zero, some of them without an end."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 5)
    kinds, lower = rng.choice([0, 1, 2, 2, 3], n), rng.choice([-4, -1.5, 0, 0.5, 1, 2.5], n)
    upper = np.where((kinds == 2) & (rng.random(n) < 0.3), INF, lower + rng.choice([0.25, 1, 3], n))
    root, A = rng.normal(size=(n + 1, n)), rng.integers(-3, 4, (2, n))
    return problem_of(root.T @ root, 3 * rng.normal(size=n), A, [-3, -INF], [4, 2], lower, upper, kinds)


def big_m(seed: int) -> QuadraticProblem:
    """On/off variables with a big-M of up to 1e9. Now and then a side, a weight or a further row spoils the pattern."""
    rng = np.random.default_rng(seed)
    k, big = rng.integers(2, 5), 10.0 ** rng.integers(1, 10)
    root, none = rng.normal(size=(rng.integers(0, k + 2), k)), np.zeros(k)
    budget, most = rng.choice([0.01, 1, 5]), rng.integers(1, k)
    A = np.block(
        [
            [np.eye(k), -big * np.eye(k)],
            [np.eye(k), -np.diag(rng.random(k) * (rng.random(k) < 0.5))],
            [rng.uniform(0.5, 2, k), none],
            [none, rng.choice([1] * 12 + [2, 0, -1], k)],
            [rng.normal(size=k), big * np.eye(k)[0]],
        ]
    )
    row_lower = np.r_[none - INF, rng.choice([0] * 12 + [-0.1], k), budget, rng.choice([-INF, 1, most]), -INF]
    row_upper = np.r_[rng.choice([0] * 12 + [1e-3], k), none + INF, budget * rng.choice([1, 3]), most, big - 0.5]
    rows = slice(None if rng.random() < 0.3 else -1)
    H = np.pad(root.T @ root, (0, k)) if root.size else None
    c = np.append(rng.normal(size=k), rng.uniform(-0.2, 2, k) * rng.integers(2))
    upper = np.repeat([rng.choice([10, big, INF]), 1], k)
    return problem_of(H, c, A[rows], row_lower[rows], row_upper[rows], 0, upper, np.repeat([0, 1], k))


def disjunctions(seed: int) -> QuadraticProblem:
    """Three intervals on a line that may not overlap. A binary and a big-M say which of each pair comes first."""
    rng = np.random.default_rng(seed)
    big, length, (first, second) = 10.0 ** rng.integers(1, 8), rng.uniform(0.5, 2, 3), np.triu_indices(3, 1)
    A = np.hstack([np.eye(3)[first] - np.eye(3)[second], big * np.eye(3)])
    H = np.diag(np.append(rng.random(3), np.zeros(3))) if seed % 2 else None
    c, sides = np.append(rng.normal(size=3), np.zeros(3)), np.append(length[second], length[first] - big)
    return problem_of(H, c, np.vstack([A, -A]), sides, INF, 0, np.repeat([8, 1], 3), np.repeat([0, 1], 3))


def network(seed: int, nodes: int = 4, arcs: int = 6) -> QuadraticProblem:
    """Meet demands from node 0 over arcs with fixed charges, whose capacity is far above any demand."""
    rng = np.random.default_rng(seed)
    heads = np.append(np.arange(1, nodes), rng.integers(1, nodes, arcs - nodes + 1))
    tails = np.append(rng.integers(0, heads[: nodes - 1]), rng.integers(0, nodes, arcs - nodes + 1))
    incidence, demand = (np.eye(nodes)[heads] - np.eye(nodes)[tails]).T[1:], rng.integers(0, 9, nodes - 1)
    return problem_of(
        None,
        np.append(rng.integers(1, 4, arcs), rng.integers(50, 400, arcs)),
        np.block([[incidence, 0 * incidence], [np.eye(arcs), -2000 * np.eye(arcs)]]),
        np.append(demand, np.full(arcs, -INF)),
        np.append(demand, np.zeros(arcs)),
        0,
        np.repeat([INF, 1], arcs),
        np.repeat([0, 1], arcs),
    )


def small_knapsack(seed: int) -> QuadraticProblem:
    return knapsack(seed, n=5, most=1 + seed % 2)


def any_facilities(seed: int) -> QuadraticProblem:
    return facilities(seed, quadratic=seed % 3 > 0, pooled=seed % 2 > 0)


def small_least_squares(seed: int) -> QuadraticProblem:
    return least_squares(seed, n=3)


def small_indefinite(seed: int) -> QuadraticProblem:
    return indefinite_binary(seed, binaries=5, continuous=seed % 3)


# Those with only continuous and integer variables, and a convex relaxation.
CONVEX = (mixed, small_knapsack, any_facilities, small_least_squares, big_m, disjunctions, network)
FAMILIES = (*CONVEX, small_indefinite, semi)


@functools.cache
def solved(family, seed: int) -> tuple[QuadraticProblem, float]:
    """A problem and its optimum."""
    problem = family(seed)
    return problem, optimum(problem)


def in_other_units(problem: QuadraticProblem, seed: int) -> tuple[QuadraticProblem, float]:
    """With sparse matrices, and rows, continuous variables and objective rescaled; and the objective's factor."""
    rng = np.random.default_rng(seed)
    rows, factor = 10.0 ** rng.integers(-6, 7, problem.m), 10.0 ** rng.integers(-9, 10)
    units = np.where(problem.integrality % 2, 1, 10.0 ** rng.integers(-4, 5, problem.n))
    rescaled = QuadraticProblem(
        None if problem.H is None else sparse.csr_array(factor * problem.H * np.outer(units, units)),
        factor * problem.c * units,
        sparse.csr_array(problem.A * np.outer(rows, units)),
        problem.row_lower * rows,
        problem.row_upper * rows,
        problem.lower / units,
        problem.upper / units,
        problem.integrality,
    )
    return rescaled, factor


def subproblem_of(problem: QuadraticProblem, **settings) -> Subproblem:
    """The root of a search, with no presolve."""
    search = BranchAndCut(problem, Watch(), Settings(**settings))
    return search.subproblem(search.check.original)


def _pieces(kind: int, lower: float, upper: float) -> list[tuple[float, float]]:
    whole = kind in (Kind.INTEGER, Kind.SEMI_INTEGER)
    pieces = [(v, v) for v in np.arange(np.ceil(lower), np.floor(upper) + 1)] if whole else [(lower, upper)]
    return [*pieces, (0.0, 0.0)] if kind >= Kind.SEMI_CONTINUOUS else pieces


def candidates(problem: QuadraticProblem) -> Iterator[Vector]:
    """The best point for each feasible choice of the discrete variables."""
    for choice in itertools.product(*map(_pieces, problem.integrality, problem.lower, problem.upper)):
        lower, upper = np.array(choice).T.copy()
        if (lower == upper).all():
            rows = problem.A @ lower
            if (rows >= problem.row_lower - 1e-9).all() and (rows <= problem.row_upper + 1e-9).all():
                yield lower
            continue
        fixed = lower == upper
        rest = solve_qp(_restricted(replace(problem, lower=lower, upper=upper), fixed), Watch())
        assert rest.status in (Status.OPTIMAL, Status.INFEASIBLE)
        if rest.status is Status.OPTIMAL:
            yield rest.x


def _restricted(problem: QuadraticProblem, fixed) -> QuadraticProblem:
    """With the fixed variables' terms moved out of H, which may be indefinite only through them."""
    if problem.H is None:
        return problem
    c = problem.c + problem.H[:, fixed] @ problem.lower[fixed]
    return replace(problem, H=problem.H * np.outer(~fixed, ~fixed), c=c)


def optimum(problem: QuadraticProblem) -> float:
    return min(map(problem.objective, candidates(problem)), default=INF)
