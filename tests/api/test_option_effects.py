"""Each general, tree and search option changes what the native calls do.

tests/trust/test_local.py and tests/nag/test_option_effects.py do the same for the options of the local run.
"""

import re
from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import misqp
from misqp import Status
from misqp.core import memory


def integer_fit(case, **options):
    rng = np.random.default_rng(case)
    root = rng.normal(size=(16, 14))
    rows = LinearConstraint(rng.integers(1, 9, (3, 14)), ub=rng.uniform(-9, 9, 3))
    c = -root.T @ root @ rng.uniform(-3, 3, 14)
    return misqp.solve_miqp(root.T @ root, c, integrality=1, bounds=Bounds(-4, 4), constraints=rows, options=options)


def few_assets(case, **options):
    rng = np.random.default_rng(case)
    returns = rng.normal(size=(40, 30)) + rng.normal(size=(40, 3)) @ rng.normal(size=(3, 30))
    return misqp.portfolio.select(returns.mean(axis=0), np.cov(returns.T), max_assets=5, options=options)


@cache
def work(solve, case, **options):
    result = solve(case, **options)
    assert result.status is Status.OPTIMAL
    return result.fun, (result.mip_node_count, result.nit)


# Each rule with a value, the options that it is held against, and whether it acts on a portfolio.
RULES = [
    ("branching_rule", "maximum", {}, False),
    ("branching_rule", "minimum", {"branching_rule": "maximum"}, False),
    ("node_selection", "best_of_all", {}, True),
    ("node_selection", "depth_first", {}, True),
    ("node_selection", "best_of_two", {"node_selection": "depth_first"}, False),
    ("improved_bounds", True, {"node_selection": "best_of_all"}, False),
    ("warm_starts", 0, {}, False),
]


@pytest.mark.parametrize("solve", [integer_fit, few_assets])
@pytest.mark.parametrize(("name", "value", "context", "acts_on_portfolios"), RULES)
def test_a_rule_of_the_tree_changes_the_work_and_not_the_optimum(solve, name, value, context, acts_on_portfolios):
    def differs(case):
        (optimum, usual), (found, changed) = work(solve, case, **context), work(solve, case, **context | {name: value})
        assert found == pytest.approx(optimum, rel=2e-4)
        return changed != usual

    assert any(map(differs, range(2))) == (solve is integer_fit or acts_on_portfolios)


@pytest.mark.parametrize("solve", [integer_fit, few_assets])
def test_the_limits_and_the_gap_end_the_tree(solve):
    whole, loose, few = solve(0), solve(0, mip_rel_gap=0.5), solve(0, node_limit=2)
    assert whole.mip_gap <= 1e-4 < loose.mip_gap <= 0.5 and loose.mip_node_count < whole.mip_node_count
    assert (few.status, few.mip_node_count) == (Status.WORK_LIMIT, 2)
    assert solve(0, time_limit=0).status is Status.TIME_LIMIT


@pytest.mark.parametrize("solve", [integer_fit, few_assets])
def test_the_iteration_limit_leaves_a_tree_alone(solve):
    assert work(solve, 0, iteration_limit=1) == work(solve, 0)


@pytest.mark.parametrize("solve", [integer_fit, few_assets])
def test_each_print_level_says_more(solve, capsys):
    lengths = [solve(0, print_level=level) and len(capsys.readouterr().out) for level in range(4)]
    assert 0 == lengths[0] < lengths[1] < lengths[2] < lengths[3]


def test_qp_accuracy_is_the_violation_that_is_let_stand():
    def excess(solve, **keywords):
        row = LinearConstraint([1, 1], ub=2 - 1e-8)
        return solve(np.eye(2), [-1, -1], constraints=row, **keywords).x.sum() - row.ub[0]

    for solve, keywords in (misqp.solve_qp, {}), (misqp.solve_miqp, {"integrality": 0}):
        assert excess(solve, **keywords) < 1e-12 and excess(solve, **keywords, options={"qp_accuracy": 1e-7}) > 9e-9


@pytest.mark.parametrize("integers", [False, True])
def test_only_the_dense_factorization_needs_a_square_array(integers, monkeypatch):
    def solve(factorization):
        n = 6000
        data = {"H": sparse.eye_array(n), "c": np.full(n, -0.4), "options": {"factorization": factorization}}
        data["constraints"] = LinearConstraint(np.ones(n), ub=n)
        return misqp.solve_miqp(**data, integrality=np.arange(n) < 1) if integers else misqp.solve_qp(**data)

    monkeypatch.setattr(memory, "memory_limit", lambda: 1e8)
    assert solve("sparse").success and solve("auto").success
    with pytest.raises(MemoryError, match="dense factorisation"):
        solve("dense")


def subproblems(capsys, **options):
    """The nodes and the QP iterations of each MIQP of a local run."""
    rng = np.random.default_rng(0)
    root, target = rng.normal(size=(8, 8)), 4 * rng.normal(size=8)
    options |= {"print_level": 1, "minor_print_level": 1, "search_effort": 0, "iteration_limit": 12}
    misqp.minimize(lambda x: np.sum((root @ (x - target)) ** 2), np.zeros(8), integrality=1, options=options)
    return re.findall(r"(\d+) nodes and (\d+) QP", capsys.readouterr().out)


def test_the_trees_options_reach_the_subproblems_of_minimize_but_for_the_node_limit(capsys):
    usual = subproblems(capsys)
    assert subproblems(capsys, node_limit=1) == usual
    for name, value in ("mip_rel_gap", 0.9), ("branching_rule", "minimum"), ("node_selection", "depth_first"):
        assert subproblems(capsys, **{name: value}) != usual, name


def batches(**options):
    """The points that a search of a rugged function asks for, as it groups them."""
    optimizer = misqp.Optimizer([0, 0], integrality=[1, 0], bounds=[(-40, 40)] * 2, options=options)
    asked = []
    while not optimizer.done:
        asked.append(np.array(optimizer.ask()).tolist())
        optimizer.tell([np.sum((x - 9) ** 2 / 99 + np.sin(x)) for x in np.array(asked[-1])])
    return asked


def test_the_seed_decides_the_points_of_the_search():
    assert batches(seed=1, max_evaluations=60) == batches(seed=1, max_evaluations=60) != batches(max_evaluations=60)


def test_the_batch_size_is_how_many_points_come_at_once():
    assert 7 in map(len, batches(batch_size=7, max_evaluations=60))
    assert 7 not in map(len, batches(max_evaluations=60))


def test_more_search_effort_tries_more_points():
    counts = [sum(map(len, batches(search_effort=effort))) for effort in (0, 1, 4)]
    assert counts[0] < counts[1] < counts[2]
