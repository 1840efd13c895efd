import numpy as np
import pytest

import misqp
from benchmarks.hock_schittkowski import PROBLEMS

SPOILERS = {
    "single precision": lambda value, x: np.float32(value),
    "six digits": lambda value, x: float(f"{value:.6g}"),
    "scatter": lambda value, x: value * (1 + 1e-7 * (hash(tuple(x)) % 2001 / 1000 - 1)),
}


@pytest.mark.parametrize("spoiler", SPOILERS)
@pytest.mark.parametrize("number", [34, 43, 71, 110])
def test_noise_that_nobody_declared_is_measured(number, spoiler):
    arguments = PROBLEMS[number].arguments()
    exact = arguments.pop("fun")
    result = misqp.minimize(lambda x: SPOILERS[spoiler](exact(x), x), **arguments)
    assert result.success
    assert exact(result.x) == pytest.approx(PROBLEMS[number].optimum, rel=1e-3)


@pytest.mark.parametrize(
    ("fun", "x0"),
    [(lambda x: x[0] - np.sqrt(x[0]), 0), (lambda x: np.sin(x[0]), 1e5), (lambda x: (x[0] - 2) ** 4, 5)],
    ids=["a root", "a fast wave", "a quartic"],
)
def test_a_smooth_function_is_not_taken_for_noisy(fun, x0):
    measured, exact = (misqp.minimize(fun, [x0], bounds=[(0, None)], options={"noise": level}) for level in (None, 0))
    assert measured.x == exact.x


def test_printed_values_are_noticed_where_the_start_hides_their_rounding():
    def exact(x):
        return 1e4 * np.sum(np.sqrt(x + 1e-3)) + 2e4 * np.sum((x - [3, 5, 8]) ** 2)

    settings = {"x0": np.zeros(3), "bounds": [(0, None)] * 3}
    printed, plain = misqp.minimize(lambda x: float(f"{exact(x):.10g}"), **settings), misqp.minimize(exact, **settings)
    assert printed.success
    assert printed.fun == pytest.approx(plain.fun, rel=1e-8)
    assert printed.nfev < 2 * plain.nfev
