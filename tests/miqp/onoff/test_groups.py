import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import misqp
from misqp import Status
from misqp.portfolio import select


def sectors(n, count):
    return (np.arange(n) % count == np.arange(count)[:, None]).astype(float)


def market(n, seed=0):
    random = np.random.default_rng(seed)
    loadings = random.normal(0.1, 0.1, (n, 3))
    return random.uniform(0, 0.2, n), loadings @ loadings.T + np.diag(random.uniform(0.01, 0.1, n))


@pytest.mark.parametrize("seed", range(40))
def test_counting_by_groups_loses_no_optimum(seed):
    random, n = np.random.default_rng(seed), 8
    mean, covariance = market(n, seed)
    groups = np.vstack([sectors(n, 4)[: random.integers(2, 5)], random.random((random.integers(3), n)) < 0.4])
    floors = random.choice([-np.inf, 0, 0.05, 0.25], len(groups), p=[0.3, 0.2, 0.4, 0.1])
    caps = random.choice([0.25, 0.5, np.inf], len(groups))
    units = random.choice([1, 100, -0.3], len(groups))
    rows = LinearConstraint(groups * units[:, None], *np.sort([floors * units, caps * units], axis=0))
    least, greatest = random.choice([0, 0.1, -0.3]), random.choice([0.25, 0.5, 1], n)
    most, best = int(random.integers(3, 5)), np.inf
    for size in range(1 if least > 0 else most, most + 1):
        for held in itertools.combinations(range(n), size):
            on = np.isin(np.arange(n), held)
            limits = {"bounds": Bounds(least * on, greatest * on), "constraints": [rows, (np.ones(n), 1, 1)]}
            found = misqp.solve_qp(2 * covariance, np.zeros(n), **limits)
            best = min(best, found.fun) if found.success else best
    gross = {"max_gross": 9} if seed % 2 else {}
    result = select(mean, covariance, max_assets=most, min_weight=least, max_weight=greatest, constraints=rows, **gross)
    assert result.status is (Status.OPTIMAL if best < np.inf else Status.INFEASIBLE)
    assert not result.success or result.fun == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(("floor", "cap", "needed"), [(0.03, 1, 11), (0, 0.12, 9), (0, [0.3] + [0.1] * 10, 8)])
def test_the_assets_that_sectors_need_are_counted_at_the_root(floor, cap, needed):
    limits = {"constraints": (sectors(99, 11), floor, cap), "options": {"node_limit": 1}}
    too_few, enough = (select(*market(99), max_assets=most, **limits) for most in (needed - 1, needed))
    assert too_few.status is Status.INFEASIBLE
    assert f"at least {needed} assets" in too_few.message
    assert enough.feasible
