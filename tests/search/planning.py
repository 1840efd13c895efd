"""Two kinds of problem that users bring: machines to switch on, and levels whose mean is prescribed."""

from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import misqp
from tests.search.problems import Problem

LEAST_OUTPUT = 100.0 * np.array([0, 0, 0, 0, 35, 35, 35, 50, 50, 50])
MOST_OUTPUT = 100.0 * np.array([20, 20, 40, 40, 60, 60, 60, 75, 75, 75])


def unit_commitment(seed, hours=3, machines=slice(None)):
    """Outputs q and then switches u. The cost u(aq² + bq + c) hides the price of q from a machine that is off.

    As q is 0 wherever u is, dropping the factor u gives a convex MIQP with the same optimum.
    """
    random = np.random.default_rng(seed)
    a, b, c = (random.uniform(*ends, 10)[machines] for ends in ((1e-6, 3e-6), (0.085, 0.115), (15, 35)))
    least, most = LEAST_OUTPUT[machines], MOST_OUTPUT[machines]
    demand = np.round((22000 + 10000 * np.sin(np.arange(hours))) * most.sum() / MOST_OUTPUT.sum())
    totals = np.tile(np.eye(hours), a.size)
    a, b, c, least, most = (np.repeat(each, hours) for each in (a, b, c, least, most))
    n = a.size
    rows = [
        LinearConstraint(np.hstack([np.eye(n), -np.diag(least)]), 0, np.inf),
        LinearConstraint(np.hstack([np.eye(n), -np.diag(most)]), -np.inf, 0),
        LinearConstraint(np.hstack([totals, 0 * totals]), demand, demand),
    ]
    box, integer = (np.zeros(2 * n), np.r_[np.full(n, np.inf), np.ones(n)]), np.arange(2 * n) >= n
    H = np.diag(np.r_[2 * a, 0 * a])
    optimum = misqp.solve_miqp(
        H, np.r_[b, c], bounds=Bounds(*box), constraints=rows, integrality=integer, options={"mip_rel_gap": 1e-9}
    ).fun
    return Problem(lambda x: x[n:] @ (a * x[:n] ** 2 + b * x[:n] + c), *box, integer, optimum, rows)


def levels(values, weights, mean, costs, objective=lambda terms: terms.sum(axis=-1), row="equation"):
    """Each index picks one of the values, at costs[j, index]. Their weighted mean is prescribed."""
    values, weights, n = np.array(values), np.array(weights), len(weights)
    grid = np.array(list(product(range(values.size), repeat=n)), dtype=np.int8)
    grid = grid[np.abs(values[grid] @ weights / weights.sum() - mean) <= 1e-9]

    def average(x):
        return values[x.astype(int)] @ weights / weights.sum()

    rows = {
        "equation": [NonlinearConstraint(average, mean, mean)],
        "two inequalities": [NonlinearConstraint(average, mean, np.inf), NonlinearConstraint(average, -np.inf, mean)],
        "squared": [NonlinearConstraint(lambda x: average(x) ** 2, mean**2, mean**2)],
    }[row]
    box = np.zeros(n), np.full(n, values.size - 1.0)
    optimum = objective(costs[np.arange(n), grid]).min()
    return Problem(lambda x: objective(costs[np.arange(n), x.astype(int)]), *box, np.ones(n, dtype=bool), optimum, rows)


def service_levels():
    p, w = np.array([0.98, 0.95, 0.90]), [50, 120, 30, 35, 240, 12, 490, 55, 85, 40]
    costs = np.outer(w, (p**0.135 - (1 - p) ** 0.135) / 0.1975)
    return levels(p, [900, 820, 530, 460, 390, 310, 270, 180, 150, 110], 0.96, costs)


def random_levels(seed, n=10, count=3, **form):
    """The mean is that of a random choice, so some choice meets it."""
    random = np.random.default_rng(seed)
    p, weights = (
        np.sort(random.choice(np.arange(80, 100), count, replace=False))[::-1] / 100,
        random.integers(10, 99, n),
    )
    costs = np.outer(random.uniform(10, 500, n), p**0.135 - (1 - p) ** 0.135)
    return levels(p, weights, p[random.integers(count, size=n)] @ weights / weights.sum(), costs, **form)
