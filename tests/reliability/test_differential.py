from dataclasses import replace

import numpy as np
import pytest

from misqp import Status
from tests.reliability import oracle, problems
from tests.reliability.differential import HardCase, TameCase, run
from tests.reliability.exact import ExactProblem
from tests.reliability.hard_problems import HARD_FAMILIES
from tests.reliability.problems import FAMILIES


def test_random_problems_have_no_wrong_status_or_value():
    statuses, faults = run(range(1000))
    assert faults == {}
    assert statuses["tame"].keys() == {"OPTIMAL", "LOCAL", "INFEASIBLE", "UNBOUNDED"}
    assert all(counts["NUMERICAL"] <= 0.1 * counts.total() for counts in statuses.values())


@pytest.mark.parametrize("family", range(len(FAMILIES)))
def test_the_oracle_notices_a_wrong_answer(family):
    case = next(case for case in map(TameCase, range(family, 1000, len(FAMILIES))) if case.solve().success)
    right = case.solve()

    case.arguments["c"] = -100 * case.arguments["c"] + case.units.objective * case.units.columns
    wrong = case.solve()
    wrong.fun = case.units.objective * case.problem.objective(wrong.x * case.units.columns) if wrong.success else 0
    assert case.fault(wrong)

    right.update(status=Status.INFEASIBLE, success=False)
    assert case.fault(right)


@pytest.mark.parametrize("family", range(len(HARD_FAMILIES)))
def test_the_exact_oracle_notices_a_false_claim(family):
    cases = map(HardCase, range(family, 1000, len(HARD_FAMILIES)))
    case = next(case for case in cases if "integrality" in case.arguments and case.solve().status is Status.OPTIMAL)
    right = case.solve()
    higher = right.fun + 1 + 1e-3 * abs(right.fun)
    for change in {"status": Status.INFEASIBLE}, {"fun": higher}, {"mip_dual_bound": higher}, {"x": right.x + 0.5}:
        assert case.fault(type(right)(right | change))


@pytest.mark.parametrize("family", [problems.lp, problems.miqp])
def test_the_two_oracles_agree(family):
    for seed in range(30):
        problem = family(np.random.default_rng(seed))
        truth = oracle.discrete_optimum(problem) if problem.integrality.any() else oracle.least_value(problem)
        assert ExactProblem(replace(problem, constant=0.5)).optimum() == pytest.approx(truth + 0.5)
