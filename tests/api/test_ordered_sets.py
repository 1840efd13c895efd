from itertools import product

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import misqp
from misqp import SpecialOrderedSet, Status


def random_problem(seed):
    """Overlapping sets, whose members are bounded, bounded by a row alone, or free."""
    rng = np.random.default_rng(seed)
    n = 7
    factor = rng.integers(-2, 3, (rng.choice([0, 3, n + 2]), n))
    lower, upper = rng.choice([0, 0, 0, -3, -np.inf, 1], n), rng.choice([2, 5, 5, np.inf, 1e9 if seed % 2 else 4], n)
    kinds = rng.choice([0, 0, 0, 1, 2], n) * (np.isfinite(lower) & (upper < 10))
    rows = LinearConstraint(rng.integers(0, 3, (2, n)), [1, -np.inf], [9, 12])
    sets = [SpecialOrderedSet(rng.permutation(n)[: rng.integers(2, 6)], int(rng.integers(1, 4))) for _ in range(2)]
    return factor.T @ factor, rng.integers(-5, 5, n), lower, upper, kinds, rows, sets


def by_enumeration(H, c, lower, upper, kinds, rows, sets):
    least = np.inf
    for starts in product(*(range(max(len(each.variables) - each.order, 0) + 1) for each in sets)):
        zero = np.zeros(c.size, dtype=bool)
        for each, start in zip(sets, starts, strict=True):
            zero[np.delete(each.variables, slice(start, start + each.order))] = True
        if (zero & (lower > 0) & (kinds != 2)).any():
            continue
        bounds = Bounds(np.where(zero, 0, lower), np.where(zero, 0, upper))
        result = misqp.solve_miqp(H, c, integrality=kinds, bounds=bounds, constraints=rows)
        least = min(least, {Status.INFEASIBLE: np.inf, Status.UNBOUNDED: -np.inf}.get(result.status, result.fun))
    return least


def holds(each, x):
    used = np.flatnonzero(x[each.variables])
    return used.size == 0 or used[-1] - used[0] < each.order


@pytest.mark.parametrize("seed", range(60))
def test_sets_agree_with_the_enumeration_of_their_windows(seed):
    H, c, lower, upper, kinds, rows, sets = problem = random_problem(seed)
    seen = []
    result = misqp.solve_miqp(
        H, c, integrality=kinds, bounds=Bounds(lower, upper), constraints=[*sets, rows], callback=seen.append
    )
    least = by_enumeration(*problem)
    assert result.status == {np.inf: Status.INFEASIBLE, -np.inf: Status.UNBOUNDED}.get(least, Status.OPTIMAL)
    assert all(holds(each, better.x) and better.x.size == c.size for each in sets for better in seen)
    if result.success:
        assert result.fun == pytest.approx(least, rel=1e-4, abs=1e-8) and all(holds(each, result.x) for each in sets)
        assert result.mip_dual_bound <= least + 1e-8 * (1 + abs(least)) and result.mip_gap <= 1e-4


def pairs(count, **keywords):
    """Free variables that all want to be 1, though only one of each two may leave 0."""
    sets = [SpecialOrderedSet([2 * k, 2 * k + 1]) for k in range(count)]
    n = 2 * count
    return misqp.solve_miqp(2 * np.eye(n), np.full(n, -2), integrality=0, constraints=sets, constant=n, **keywords)


def test_a_limit_keeps_the_best_point_and_a_true_bound():
    result = pairs(12, options={"node_limit": 30})
    assert (result.status, result.mip_node_count) == (Status.WORK_LIMIT, 30)
    assert result.feasible and result.mip_dual_bound < result.fun == pytest.approx(12)
    assert pairs(12, options={"time_limit": 0}).status == Status.TIME_LIMIT
    assert pairs(12, callback=lambda better: True).status == Status.STOPPED


def test_a_start_is_used():
    result = pairs(12, bounds=Bounds(-5, 5), x0=[0, 1] * 12, options={"node_limit": 0})
    assert result.fun == pytest.approx(12)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (SpecialOrderedSet([0, 2]), r"constraints\[1\].variables\[1\] is 2, but there are 2"),
        (SpecialOrderedSet([1, 1]), "listed twice"),
        (SpecialOrderedSet([0.5, 1]), "sequence of indices"),
        (SpecialOrderedSet([0, 1], 0), "order is 0"),
    ],
)
def test_a_bad_set_is_named(given, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        misqp.solve_miqp(None, [1, 1], integrality=0, constraints=[LinearConstraint([1, 1], 0), given])


def test_solve_qp_does_not_drop_a_set():
    with pytest.raises(TypeError, match="SpecialOrderedSet"):
        misqp.solve_qp(None, [1, 1], constraints=[SpecialOrderedSet([0, 1])])
