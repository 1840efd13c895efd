"""The threaded tree, on searches of a second or more: one worker, several, and a tree that is never divided.

Searches that would take too long to finish end at a node limit. Times are the least of `--repeats` runs.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.optimize import OptimizeResult

import misqp
from benchmarks import miqp, miqp_families, portfolio
from benchmarks.arguments import common_parser, is_chosen
from benchmarks.measure import best_time, shifted_geometric_mean
from benchmarks.qp_peers import misqp_arguments
from benchmarks.tables import print_table
from misqp.core.problem import QuadraticProblem
from misqp.miqp import parallel

Solve = Callable[..., OptimizeResult]


def general_cases(data: Path, options: dict[str, Any]) -> Iterator[tuple[str, Solve]]:
    def solver(problem: QuadraticProblem, **limit: int) -> Solve:
        arguments: dict[str, Any] = misqp_arguments(problem, math.inf) | {"options": options | limit}
        return partial(misqp.solve_miqp, **arguments, integrality=problem.integrality)

    for case in (*miqp.read_cases(data / "miqp"), *miqp.read_cases(data / "milp")):
        if case.name in ("netmod_kar1", "bell3a"):
            yield case.name, solver(case.problem)
    yield "knapsack", solver(miqp_families.knapsack(150, 5, 1))
    yield "network", solver(miqp_families.network(100, 450, 0), node_limit=800)
    yield "market_split", solver(miqp_families.market_split(6, 0), node_limit=300_000)
    yield "projects", solver(miqp_families.projects(150, 40, 1500, 0), node_limit=1500)


def on_off_cases(data: Path, options: dict[str, Any]) -> Iterator[tuple[str, Solve]]:
    for name, most, limit in ("indtrack2", 9, None), ("indtrack3", 10, 10_000), ("indtrack5", 10, 1200):
        prices = np.load(data / "tracking" / f"{name}.npz")
        returns, index = (np.diff(prices[key], axis=0) / prices[key][:-1] for key in ("prices", "index"))
        limits = options | {"node_limit": limit}
        yield f"{name}-{most}", partial(misqp.portfolio.track, returns, index, max_assets=most, options=limits)
    mean, factors = portfolio.factor_market(500, with_market=False)
    yield (
        "factors-500",
        partial(misqp.portfolio.select, mean, factors, max_assets=10, options=options | {"node_limit": 600}),
    )


def is_same(first: OptimizeResult, second: OptimizeResult) -> bool:
    fields = "status", "x", "fun", "mip_dual_bound", "mip_node_count", "nit"
    return all(np.array_equal(first[name], second[name]) for name in fields)


def main() -> None:
    parser = common_parser(__doc__)
    parser.add_argument("--workers", type=int, default=2, help="to compare with one (default %(default)d)")
    parser.add_argument("--repeats", type=int, default=2, help="of each run (default %(default)d)")
    arguments = parser.parse_args()
    timed = partial(best_time, budget=math.inf, repeats=arguments.repeats)
    speed_ups: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def rows() -> Iterator[list[object]]:
        for kind, cases in ("general", general_cases), ("on/off", on_off_cases):
            for name, solve in cases(arguments.data, {"time_limit": arguments.time_limit}):
                if not is_chosen(arguments.only, kind, name):
                    continue
                with patch.object(parallel, "RAMP_UP", 1e15):
                    whole, whole_seconds = timed(solve)
                (one, one_seconds), (many, seconds) = timed(solve), timed(partial(solve, workers=arguments.workers))
                speed_ups[kind].append((one_seconds / seconds, whole_seconds / seconds))
                times = whole_seconds, one_seconds, seconds, one_seconds / seconds
                yield [name, one.status.name, whole.mip_node_count, one.mip_node_count, *times, is_same(one, many)]

    times = "undivided, s", "1 worker, s", f"{arguments.workers} workers, s", "speed-up"
    print_table("Threads", ["case", "status", "nodes undivided", "nodes", *times, "same answer"], rows())
    print_table(
        f"Speed-up with {arguments.workers} workers, as a geometric mean",
        ["trees", "on 1 worker", "on the undivided tree"],
        (
            [kind, *(shifted_geometric_mean(each, 0) for each in np.transpose(pairs))]
            for kind, pairs in speed_ups.items()
        ),
    )


if __name__ == "__main__":
    main()
