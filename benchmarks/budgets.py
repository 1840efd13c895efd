"""How good a point minimize has after so many evaluations, by the simulations.py beside the data folder.

The parts for --only are shares, peers, rounds and overhead, and stages, which runs only when it is named.
"""

import importlib
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.optimize import NonlinearConstraint

import misqp
from benchmarks.arguments import common_parser, is_chosen
from benchmarks.blackbox_peers import PEERS, Solver
from benchmarks.further_designs import DESIGNS, Design, Simulation
from benchmarks.tables import print_table
from misqp.search.settings import TURNS

NEAR, EXACT = 1e-2, 1e-4
WORKERS = 8


def with_misqp(problem: Design, evaluate: Simulation, budget: int, batch_size: int = 1, workers: Any = None) -> None:
    has_rows = problem.simulate(problem.x0)[1].size > 0
    misqp.minimize(
        evaluate if has_rows else lambda x: evaluate(x)[0],
        problem.x0,
        integrality=problem.integrality,
        bounds=problem.bounds.tolist(),
        constraints=[NonlinearConstraint(None, -np.inf, 0)] * has_rows,
        options={"max_evaluations": budget, "search_effort": np.inf, "batch_size": batch_size},
        workers=workers,
    )


@dataclass(frozen=True)
class Suite:
    """Some problems, and the module simulations.py."""

    problems: Sequence[Design]
    rule: Any

    def within(self, variables: int) -> "Suite":
        return Suite([problem for problem in self.problems if problem.x0.size <= variables], self.rule)

    def shares(self, factor: int) -> str:
        """Within 1% and within 0.01%, or of COCO's targets."""
        found = self.rule.shares(with_misqp, self.problems, factor)
        return " / ".join(str(share) for name, share in found.items() if name.startswith(("within", "targets")))

    def profile(self, solve: Solver, factor: int, gradients: np.ndarray) -> np.ndarray:
        """The per cent of the targets that one run on each problem has reached after these multiples of n + 1."""
        shares = []
        for problem in self.problems:
            trail = self._trail(solve, problem, factor)
            excess = trail[np.minimum(np.rint(gradients * (problem.x0.size + 1)).astype(int), trail.size) - 1]
            targets = self.rule.TARGETS if problem.source == "COCO" else [NEAR * abs(problem.best)]
            shares.append(np.less_equal.outer(excess, targets).mean(axis=1))
        return 100 * np.mean(shares, axis=0)

    def rounds(self, problem: Design, factor: int, size: int) -> float:
        """How often `size` workers are set to work until the design is within 1%. A miss counts as infinite."""
        count, budget = 0, factor * (problem.x0.size + 1)

        def in_rounds(function: Callable[[Any], Any], points: Iterable[Any]) -> Iterator[Any]:
            nonlocal count
            for k, point in enumerate(points):
                count += k % size == 0
                yield function(point)

        def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
            f, g = problem.simulate(x)
            if f <= problem.best + NEAR * abs(problem.best) and (g <= self.rule.FEASIBLE).all():
                raise self.rule.Spent
            return f, g

        try:
            with_misqp(problem, evaluate, budget, batch_size=size, workers=in_rounds)
        except self.rule.Spent:
            return count
        return math.inf

    def _trail(self, solve: Solver, problem: Design, factor: int) -> np.ndarray:
        """The best feasible value's excess after each distinct evaluation."""
        values: list[float] = []

        def simulate(x: np.ndarray) -> tuple[float, np.ndarray]:
            f, g = problem.simulate(x)
            values.append(f if np.isfinite(f) and (g <= self.rule.FEASIBLE).all() else math.inf)
            return f, g

        watched = Design(**vars(problem) | {"simulate": simulate})
        self.rule.run(lambda _, evaluate, budget: solve(problem, evaluate, budget), watched, factor)
        return np.minimum.accumulate(values) - problem.best


def print_shares(suites: dict[str, Suite], factors: list[int]) -> None:
    rows = ([name, *map(suite.shares, factors)] for name, suite in suites.items())
    print_table("Within 1% / 0.01%, or of COCO's targets", ["set", *(f"{k} (n + 1)" for k in factors)], rows)


def print_stages(suites: dict[str, tuple[Suite, int]]) -> None:
    def row(stage: str) -> list[object]:
        with patch.dict(TURNS.shares):
            TURNS.shares.pop(stage, None)
            return [stage, *(suite.shares(factor) for suite, factor in suites.values())]

    rows = map(row, ("nothing", "surrogate", "scans", "evolution"))
    print_table("With one stage left out", ["without", *suites], rows)


def print_rounds(suite: Suite, factor: int) -> None:
    counts = np.array([[suite.rounds(problem, factor, size) for problem in suite.problems] for size in (1, WORKERS)])
    both = counts[:, np.isfinite(counts).all(axis=0)]
    rows = [
        [size, int(np.isfinite(row).sum()), float(np.median(row)), float(np.exp(np.log(common).mean())), common.mean()]
        for size, row, common in zip((1, WORKERS), counts, both, strict=True)
    ]
    header = ("batch_size", f"runs, of {counts.shape[1]}", "median", "geometric mean where both do", "mean there")
    print_table("Rounds until a design is within 1%", header, rows)


def print_overhead() -> None:
    """On a rippled function with five rows: the time from one call to the next."""
    n, steps, random = 20, 300, np.random.default_rng(0)
    A, whole = random.normal(size=(5, n)), np.arange(n) < n // 2

    def simulate(x: np.ndarray) -> tuple[float, np.ndarray]:
        return np.sum((x - 6.3) ** 2 + np.cos(3 * x)), np.tanh(A @ (x - 5) / n) - 0.1

    def timed(x: np.ndarray) -> tuple[float, np.ndarray]:
        times.append(time.process_time())
        return simulate(x)

    rows = []
    for count in (0, 1000, 10_000):
        X, times = np.where(whole, random.integers(11, size=(count, n)), random.uniform(0, 10, (count, n))), []
        misqp.minimize(
            timed,
            np.full(n, 2.0),
            integrality=whole,
            bounds=[(0, 10)] * n,
            constraints=NonlinearConstraint(None, -np.inf, 0),
            evaluated=(X, *map(np.array, zip(*map(simulate, X), strict=True))) if count else None,
            options={"max_evaluations": steps, "search_effort": np.inf},
        )
        gaps = 1e3 * np.diff(times)
        rows.append([count, float(np.median(gaps)), gaps.mean()])
    print_table(f"The solver's own time with {n} variables", ("handed in", "median ms", "mean ms"), rows)


def print_profiles(suites: dict[str, Suite], solvers: dict[str, Solver], factor: int, plot: Path | None) -> None:
    gradients = np.arange(1, 4 * factor + 1) / 4
    profiles = {
        title: {name: suite.profile(solve, factor, gradients) for name, solve in solvers.items()}
        for title, suite in suites.items()
    }
    shown = [factor - 1, 2 * factor - 1, -1]
    for title, curves in profiles.items():
        rows = ([name, *map(round, curve[shown])] for name, curve in curves.items())
        print_table(title, ["solver", *(f"{k:g} (n + 1)" for k in gradients[shown])], rows)
    if plot is not None:
        draw_profiles(profiles, gradients, plot)


def draw_profiles(profiles: dict[str, dict[str, np.ndarray]], gradients: np.ndarray, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for axes, (title, curves) in zip(figure.subplots(1, len(profiles)), profiles.items(), strict=True):
        for (name, curve), style in zip(curves.items(), ("-", "--", "-.", ":"), strict=False):
            axes.step(gradients, curve, style, where="post", label=name, linewidth=2)
        axes.set(title=title, xlabel="evaluations / (n + 1)", ylabel="per cent", xlim=(0, gradients[-1]))
        axes.locator_params(integer=True, steps=[1, 2, 5, 10])
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = common_parser(__doc__)
    parser.add_argument("--budget", type=int, nargs="+", default=[20, 100, 1000], help="the peers get the first")
    parser.add_argument("--variables", type=int, default=7, help="the most in a problem for the peers, which are slow")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the data profiles")
    arguments = parser.parse_args()
    sys.path.append(str(arguments.data.resolve().parent))
    rule = importlib.import_module("simulations")
    designs, further = (Suite(list(rule.with_starts(problems)), rule) for problems in (rule.PROBLEMS, DESIGNS))
    coco, other = (Suite(list(rule.coco(instance)), rule) for instance in (1, 2))

    if is_chosen(arguments.only, "shares"):
        suites = {"designs": designs, "further designs": further, "COCO, instance 1": coco, "COCO, instance 2": other}
        print_shares(suites, arguments.budget)
    if is_chosen(arguments.only, "peers"):
        small = Suite([*rule.PROBLEMS, *DESIGNS], rule).within(arguments.variables)
        suites = {f"{len(small.problems)} designs: within 1%": small}
        suites["bbob-mixint: targets reached"] = coco.within(arguments.variables)
        solvers = {"misqp": with_misqp} | (PEERS if arguments.peers else {})
        print_profiles(suites, solvers, arguments.budget[0], arguments.plot)
    if is_chosen(arguments.only, "rounds"):
        print_rounds(designs, 100)
    if is_chosen(arguments.only, "overhead"):
        print_overhead()
    if "stages" in arguments.only:
        print_stages({"designs, 20": (designs, 20), "COCO, 100": (coco.within(5), 100), "1000": (coco.within(5), 1000)})


if __name__ == "__main__":
    main()
