"""How a problem is written does not decide whether its answer is a minimum."""

from dataclasses import replace

import numpy as np
import pytest

from tests.trust.restating import RESTATEMENTS, fault_of, generate


@pytest.mark.parametrize("restate", RESTATEMENTS)
@pytest.mark.parametrize("seed", range(3))
def test_each_restatement_ends_at_a_minimum(restate, seed):
    random = np.random.default_rng([seed, RESTATEMENTS.index(restate)])
    problem = generate(random)
    assert fault_of(problem, restate(problem, random), search_effort=0) is None


@pytest.mark.parametrize("seed", range(50))
def test_restatements_together_end_at_a_minimum(seed):
    random = np.random.default_rng(seed)
    problem = restated = generate(random)
    for restate in RESTATEMENTS:
        if random.random() < 0.4:
            restated = restate(restated, random)
    assert fault_of(problem, restated, search_effort=seed % 2 * problem.integer.any()) is None


def test_the_check_sees_a_point_that_is_no_minimum():
    problem = generate(np.random.default_rng(0))
    tilted = replace(problem, fun=lambda x: problem.fun(x) + 3 * x @ x)
    assert "beside a gain" in fault_of(problem, tilted, search_effort=0)
    assert "violation" in fault_of(replace(problem, sides=problem.sides - 1e3), problem, search_effort=0)
