"""`minimize` on large problems with sparse derivatives."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks.chain import chain
from misqp import Interrupted, Status, minimize

QUICK = {"relaxable": True, "search_effort": 0}


def test_a_chain_meets_the_optimality_conditions_within_its_bounds():
    problem, seen = chain(300, 3), []
    links, cost = problem["constraints"], problem["fun"]
    total = LinearConstraint(sparse.csr_array(np.ones((1, 300))), 20, 20)
    problem |= {"constraints": [links, total], "fun": lambda x: seen.append(x) or cost(x)}
    result = minimize(**problem, options=QUICK)
    x, free = result.x, problem["integrality"] == 0
    assert result.status is Status.LOCAL and not (x[~free] % 1).any() and x.sum() == pytest.approx(20)
    assert result.nfev == len(seen) == len({point.tobytes() for point in seen}) and np.abs(seen).max() <= 5
    residual = problem["jac"](x) - result.multipliers @ sparse.vstack([links.jac(x), total.A])
    assert residual[free] == pytest.approx(0, abs=1e-5)
    assert result.multipliers[:-1] * (links.fun(x) - 14) == pytest.approx(0, abs=1e-6)
    assert result.multipliers.min() < -0.01 and result.history.fun[-1] == result.fun


def test_memory_follows_the_nonzeros():
    def peak(n):
        problem = chain(n, 0)
        tracemalloc.start()
        assert minimize(**problem, options=QUICK | {"iteration_limit": 5}).nit == 5
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(1000) < 6 * peak(200)


def test_a_jacobian_may_gain_entries_and_fun_may_return_the_gradient():
    n = 200

    def jacobian(x):
        return sparse.csr_array(np.diag(2 * np.maximum(x - 5, 0)))

    row = NonlinearConstraint(lambda x: np.maximum(x - 5, 0) ** 2, -np.inf, 1, jac=jacobian)
    result = minimize(
        lambda x: (np.sum((x - 9) ** 2), 2 * (x - 9)), np.zeros(n), jac=True, constraints=row, options=QUICK
    )
    assert result.success and result.x == pytest.approx(6, abs=1e-5)


def test_a_jac_that_leaves_out_the_integers_is_refused():
    problem = chain(2001, 5)
    gradient = problem["jac"]
    with pytest.raises(ValueError, match=r"jac of fun does not agree .* integer variables"):
        minimize(**problem | {"jac": lambda x: gradient(x) * (1 - problem["integrality"])}, options=QUICK)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_evaluations": 3}, Status.WORK_LIMIT),
        ({"max_evaluations": 60}, Status.WORK_LIMIT),
        ({"iteration_limit": 4}, Status.WORK_LIMIT),
        ({"time_limit": 0}, Status.TIME_LIMIT),
    ],
)
def test_a_limit_keeps_a_point_with_whole_integers(limit, status):
    problem = chain(200, 4)
    result = minimize(**problem, options=QUICK | limit)
    assert result.status is status and result.nfev <= limit.get("max_evaluations", np.inf)
    assert not (result.x * problem["integrality"] % 1).any()


def test_a_callback_can_stop_the_run_and_so_can_ctrl_c():
    def raising(error):
        def callback(intermediate_result):
            if intermediate_result.nit:
                raise error

        return callback

    stopped = minimize(**chain(200, 4), options=QUICK, callback=raising(StopIteration))
    with pytest.raises(Interrupted) as caught:
        minimize(**chain(200, 4), options=QUICK, callback=raising(KeyboardInterrupt))
    assert stopped.status is caught.value.result.status is Status.STOPPED
    assert stopped.feasible and stopped.fun == caught.value.result.fun
