"""minimize on smooth problems beside SLSQP, in other units, with noise, with workers, and with 1,000 variables."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import misqp
from benchmarks.arguments import common_parser, is_chosen
from benchmarks.hock_schittkowski import PROBLEMS, TOLERANCE, Problem
from benchmarks.measure import peak_memory, shifted_geometric_mean
from benchmarks.tables import print_table

# SLSQP's default of 100 iterations would cost it cases for no better reason than that.
SOLVERS = {
    "misqp": misqp.minimize,
    "SLSQP": partial(scipy.optimize.minimize, method="SLSQP", options={"maxiter": 1000}),
}
VARIANTS: dict[str, dict] = {
    "as published": {},
    **{f"objective × {unit}": {"objective_unit": float(unit)} for unit in ("1e-8", "1e8")},
    **{f"constraints × {unit}": {"row_unit": float(unit)} for unit in ("1e-8", "1e8")},
    **{f"variables × {unit}": {"units": float(unit)} for unit in ("1e-8", "1e8")},
    "objective in single precision": {"rounding": np.float32},
}
# A value in single precision hides the last digits of the minimum from any solver.
ROUNDED_TOLERANCE = 1e-3
SLEEP = 0.02


def attempt(solve: Callable, problem: Problem, rounding: Callable = float, **units: float) -> tuple[bool, bool, int]:
    """Whether the problem was solved, whether success was claimed, and at how many points it was evaluated."""
    arguments, points = problem.arguments(**units), set()
    exact = arguments.pop("fun")

    def counted(x: np.ndarray) -> float:
        points.add(x.tobytes())
        return float(rounding(exact(x)))

    with warnings.catch_warnings(action="ignore"):
        result = solve(counted, **arguments)
    tolerance = TOLERANCE if rounding is float else ROUNDED_TOLERANCE
    return problem.is_solved_by(result.x / units.get("units", 1.0), tolerance), bool(result.success), len(points)


def hock_schittkowski_rows(names: list[str]) -> Iterator[list]:
    for title, variant in VARIANTS.items():
        row: list = [title]
        for name in names:
            solved, claimed, points = np.array(
                [attempt(SOLVERS[name], each, **variant) for each in PROBLEMS.values()]
            ).T
            row += [int(solved.sum()), int((claimed > solved).sum()), round(shifted_geometric_mean(points, 0.0))]
        yield row


def sleepy_chain(x: np.ndarray) -> float:
    time.sleep(SLEEP)
    return float(np.sum((x - np.linspace(-2, 3, x.size)) ** 2) + np.sum(np.diff(x) ** 4))


def worker_rows() -> Iterator[list]:
    cases = ("20 continuous", 0, 1), ("15 continuous, 5 integer", 5, 1), ("the same, with `batch_size=8`", 5, 8)
    for title, integers, batch_size in cases:
        settings = {
            "integrality": np.arange(20) < integers,
            "bounds": [(-5, 5)] * 20,
            "options": {"max_evaluations": 1000, "batch_size": batch_size},
        }
        results, seconds = [], []
        for workers in (1, 8):
            start = time.perf_counter()
            results.append(misqp.minimize(sleepy_chain, np.zeros(20), **settings, workers=workers))
            seconds.append(time.perf_counter() - start)
        is_same = results[0].nfev == results[1].nfev and np.array_equal(results[0].x, results[1].x)
        yield [title, results[0].nfev, *seconds, seconds[0] / seconds[1], is_same]


def solve_large(n: int = 1000) -> tuple[str, int, int, float]:
    """A coupled quartic with a linear equality and an active ball. Every tenth variable is an integer."""
    random = np.random.default_rng(0)
    target, weights = random.uniform(-4, 4, n), random.uniform(1, 5, n)

    def value_and_gradient(x: np.ndarray) -> tuple[float, np.ndarray]:
        miss, rise = x - target, np.diff(x)
        value = weights @ miss**2 + 0.1 * np.sum(miss**4) + 0.3 * rise @ rise
        return value, 2 * weights * miss + 0.4 * miss**3 - 0.6 * np.diff(rise, prepend=0, append=0)

    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 3 * n, jac=lambda x: 2 * x)
    start = time.perf_counter()
    result = misqp.minimize(
        value_and_gradient,
        np.zeros(n),
        jac=True,
        integrality=np.arange(n) % 10 == 0,
        bounds=[(-5, 5)] * n,
        constraints=[LinearConstraint(np.ones(n), 50, 50), ball],
    )
    return str(result.status), result.nit, result.nfev, time.perf_counter() - start


def main() -> None:
    arguments = common_parser(__doc__).parse_args()
    if is_chosen(arguments.only, "hock_schittkowski"):
        names = list(SOLVERS) if arguments.peers else ["misqp"]
        columns = [
            f"{name}: {column}" for name in names for column in ("solved", "success claimed in error", "evaluations")
        ]
        title = f"{len(PROBLEMS)} Hock–Schittkowski problems, without derivatives"
        print_table(title, ["form", *columns], hock_schittkowski_rows(names))
    if is_chosen(arguments.only, "workers"):
        header = ["variables", "evaluations", "1 thread (s)", "8 threads (s)", "speed-up", "same answer"]
        print_table(
            f"A function that sleeps {1e3 * SLEEP:.0f} ms, for at most 1,000 evaluations", header, worker_rows()
        )
    if is_chosen(arguments.only, "memory"):
        row, megabytes = peak_memory(solve_large)
        header = ["status", "iterations", "evaluations", "seconds", "peak MB"]
        print_table("1,000 variables, 100 of them integers, with gradients", header, [[*row, megabytes]])


if __name__ == "__main__":
    main()
