"""A long chain with a few integers, solved from functions with sparse derivatives.

    python -m benchmarks.chain DATA_FOLDER [--only LENGTH ...]

Each length runs in a process of its own, whose peak memory is reported beyond what the imports take.
"""

import multiprocessing
import time
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint

import misqp
from benchmarks.arguments import common_parser
from misqp.core.problem import Vector


def chain(n: int, integers: int = 50) -> dict[str, Any]:
    """The arguments of `minimize`. Each link is drawn to a wave and to its neighbours, and no two may both be large."""
    wave = 3 * np.sin(np.arange(n) * 40 / n) + 0.5 * np.cos(np.arange(n))
    integrality = np.zeros(n)
    integrality[np.linspace(0, n - 1, integers).astype(int)] = 1

    def cost(x: Vector) -> float:
        return float(np.sum((x - wave) ** 2) + np.sum(np.cosh(np.diff(x))))

    def gradient(x: Vector) -> Vector:
        return 2 * (x - wave) - np.diff(np.sinh(np.diff(x)), prepend=0, append=0)

    def jacobian(x: Vector) -> sparse.csr_array:
        return sparse.diags_array([2 * x[:-1], 2 * x[1:]], offsets=[0, 1], shape=(n - 1, n), format="csr")

    links = NonlinearConstraint(lambda x: x[:-1] ** 2 + x[1:] ** 2, -np.inf, 14, jac=jacobian)
    return {
        "fun": cost,
        "x0": np.zeros(n),
        "jac": gradient,
        "integrality": integrality,
        "bounds": Bounds(-5, 5),
        "constraints": links,
    }


def measure(n: int) -> None:
    import resource  # Windows has none, and the tests import this module.

    minimize, problem = misqp.minimize, chain(n)
    before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    result = minimize(**problem, options={"relaxable": True})
    peak, seconds = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time() - started
    print(
        f"{n:7} {result.status!s:8} {result.fun:14.6f} {seconds:6.1f} s {peak / 1024:5.0f} MB, "
        f"{(peak - before) / 1024:.0f} beyond the imports; {result.nfev} evaluations, {result.njev} Jacobians"
    )


if __name__ == "__main__":
    for length in map(int, common_parser(__doc__).parse_args().only or ["500", "5000"]):
        process = multiprocessing.Process(target=measure, args=(length,))
        process.start()
        process.join()
