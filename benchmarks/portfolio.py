"""Cardinality and buy-in portfolios, beside SCIP on the indicator model, and large factor models."""

import csv
import gzip
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import misqp
from benchmarks.arguments import common_parser, is_chosen
from benchmarks.measure import best_time, peak_memory, shifted_geometric_mean
from benchmarks.scoring import INTEGER_GAP, is_feasible
from benchmarks.tables import print_table
from misqp.core.problem import Kind, QuadraticProblem, Vector
from misqp.portfolio import FactorModel

TIME_LIMIT = 20.0
SHIFT = 0.01
# The published variances of the S&P 500 cases have five digits.
SP500_TOLERANCE = 2e-4
FACTOR_ASSETS, FACTORS, FACTOR_HOLDINGS, FACTOR_SECONDS = 10_000, 20, 50, 5.0
FACTOR_REQUESTS: dict[str, dict[str, Any]] = {
    "least variance": {"min_return": 0.1},
    "max_risk": {"max_risk": 0.08},
    "max_sharpe": {"max_sharpe": True},
    "130/30": {"min_return": 0.1, "min_weight": -0.02, "max_gross": 1.6},
    "no market factor": {},
}


@dataclass(frozen=True)
class Case:
    name: str
    mean: Vector
    covariance: Vector
    min_return: float
    max_assets: int | None
    min_weight: Vector
    max_weight: Vector
    best: float = math.nan
    proven: bool = False
    tolerance: float = INTEGER_GAP


class Answer(NamedTuple):
    weights: Vector | None
    success: bool
    nodes: int
    gap: float


Solvers = dict[str, Callable[[Case, float], Answer]]


def read_index(path: Path) -> tuple[Vector, Vector]:
    numbers = np.array(path.read_text().split(), float)
    n = int(numbers[0])
    mean, deviation = numbers[1 : 1 + 2 * n].reshape(n, 2).T
    i, j, values = numbers[1 + 2 * n :].reshape(-1, 3).T
    i, j = i.astype(int) - 1, j.astype(int) - 1
    correlation = np.zeros((n, n))
    correlation[i, j] = correlation[j, i] = values
    return mean.copy(), correlation * np.outer(deviation, deviation)


def orlib_cases(data: Path) -> Iterator[Case]:
    with (data / "orlib" / "cases.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    indices = {name: read_index(data / "orlib" / f"{name}.txt") for name in {row["data"] for row in rows}}
    for row in rows:
        mean, covariance = indices[row["data"]]
        yield Case(
            f"{row['data']}-{row['max_assets']}-{row['min_return']}",
            mean,
            covariance,
            float(row["min_return"]),
            int(row["max_assets"]),
            np.full(mean.size, float(row["min_weight"])),
            np.ones(mean.size),
            float(row["variance"]),
            row["proven"] == "yes",
        )


def buyin_cases(data: Path) -> Iterator[Case]:
    for path in sorted((data / "buyin").glob("*.json.gz")):
        case = json.loads(gzip.decompress(path.read_bytes()))
        mean, covariance, least, greatest = (
            np.array(case[key], float) for key in ("mean", "covariance", "min_weight", "max_weight")
        )
        yield Case(path.name.split(".")[0], mean, covariance, case["min_return"], None, least, greatest, case["best"])


def sp500_cases(data: Path) -> Iterator[Case]:
    with (data / "sp500" / "cases.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    with np.load(data / "sp500" / "moments.npz") as moments:
        mean, triangle = moments["mean"], moments["upper_triangle"]
    i, j = np.triu_indices(mean.size)
    covariance = np.zeros((mean.size, mean.size))
    covariance[i, j] = covariance[j, i] = triangle
    for row in rows:
        most, target = int(row["max_assets"]), float(row["min_return"])
        weights = np.full(mean.size, float(row["min_weight"])), np.ones(mean.size)
        best = float(row["variance"])
        yield Case(f"sp500-{most}-{target:.5f}", mean, covariance, target, most, *weights, best, False, SP500_TOLERANCE)


def factor_market(n: int, with_market: bool) -> tuple[Vector, FactorModel]:
    """Annual returns. Without a factor that all assets share, the least variance is a puzzle of cancelling loadings."""
    random = np.random.default_rng(0)
    loadings = 0.05 * random.normal(size=(n, FACTORS))
    if with_market:
        loadings[:, 0] = 0.16 * random.normal(1, 0.3, n)
    mean = 0.02 + 0.35 * loadings[:, 0] + random.normal(0, 0.03, n)
    return mean, FactorModel(loadings, np.eye(FACTORS), random.uniform(0.15, 0.4, n) ** 2)


def by_select(case: Case, time_limit: float) -> Answer:
    result = misqp.portfolio.select(
        case.mean,
        case.covariance,
        max_assets=case.max_assets,
        min_weight=case.min_weight,
        max_weight=case.max_weight,
        min_return=case.min_return,
        options={"time_limit": time_limit},
    )
    return Answer(result.x, result.success, result.mip_node_count, result.mip_gap)


def by_solve_miqp(case: Case, time_limit: float) -> Answer:
    """The indicator model, with a binary and two big-M rows an asset."""
    n = case.mean.size
    ones, zeros, identity = np.ones(n), np.zeros(n), sparse.identity(n)
    rows = [
        LinearConstraint([np.append(ones, zeros), np.append(case.mean, zeros)], [1, case.min_return], [1, np.inf]),
        LinearConstraint(sparse.hstack([identity, sparse.diags(-case.min_weight)]), lb=0),
        LinearConstraint(sparse.hstack([identity, sparse.diags(-case.max_weight)]), ub=0),
    ]
    if case.max_assets is not None:
        rows.append(LinearConstraint(np.append(zeros, ones), ub=case.max_assets))
    result = misqp.solve_miqp(
        np.pad(2 * case.covariance, (0, n)),
        np.zeros(2 * n),
        integrality=np.append(zeros, ones),
        bounds=Bounds(0, 1),
        constraints=rows,
        options={"time_limit": time_limit},
    )
    return Answer(None if result.x is None else result.x[:n], result.success, result.mip_node_count, result.mip_gap)


def by_scip(case: Case, time_limit: float) -> Answer:
    from pyscipopt import Model, quicksum

    # SCIP's tolerances are absolute, so it gets a variance and a return near one.
    covariance = case.covariance / case.covariance.diagonal().min()
    unit = np.abs(case.mean).max()
    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit, "limits/gap": INTEGER_GAP})
    weights, held = [model.addVar(ub=1) for _ in case.mean], [model.addVar(vtype="B") for _ in case.mean]
    for weight, on, least, greatest in zip(weights, held, case.min_weight, case.max_weight, strict=True):
        model.addCons(weight >= least * on)
        model.addCons(weight <= greatest * on)
    model.addCons(quicksum(weights) == 1)
    model.addCons(quicksum(m / unit * w for m, w in zip(case.mean, weights, strict=True)) >= case.min_return / unit)
    if case.max_assets is not None:
        model.addCons(quicksum(held) <= case.max_assets)
    variance = model.addVar()
    pairs = zip(*np.triu_indices(len(weights)), strict=True)
    model.addCons(quicksum((1 + (i != j)) * covariance[i, j] * weights[i] * weights[j] for i, j in pairs) <= variance)
    model.setObjective(variance)
    model.optimize()
    x = None
    if model.getNSols():
        x = np.array([model.getVal(w) if model.getVal(on) > 0.5 else 0.0 for w, on in zip(weights, held, strict=True)])
    gap = math.inf if model.isInfinity(model.getGap()) else model.getGap()
    return Answer(x, model.getStatus() in ("optimal", "gaplimit"), model.getNTotalNodes(), gap)


def is_proved(case: Case, answer: Answer) -> bool:
    """Success at a feasible point close to the optimum, or below a best value that was never proved."""
    x, n = answer.weights, case.mean.size
    if x is None or not answer.success or np.count_nonzero(x) > (case.max_assets or n):
        return False
    rows = np.array([np.ones(n), case.mean]), np.array([1, case.min_return]), np.array([1, np.inf])
    kinds = np.full(n, Kind.SEMI_CONTINUOUS, np.int8)
    problem = QuadraticProblem(2 * case.covariance, np.zeros(n), *rows, case.min_weight, case.max_weight, kinds)
    excess = problem.objective(x) / case.best - 1
    return is_feasible(problem, x) and (abs(excess) if case.proven else excess) <= case.tolerance


def describe_miss(case: Case, answer: Answer) -> str:
    if answer.weights is None or not answer.success:
        return f"miss, gap {answer.gap:.1%}" if math.isfinite(answer.gap) else "miss, no gap known"
    return f"miss, {answer.weights @ case.covariance @ answer.weights / case.best - 1:+.3%} on the published value"


def run_set(title: str, cases: list[Case], solvers: Solvers, limit: float) -> None:
    times: dict[str, list[float]] = {name: [] for name in solvers}
    proved = dict.fromkeys(solvers, 0)

    def rows() -> Iterator[list[object]]:
        for case in cases:
            cells: list[object] = [case.name]
            for name, solver in solvers.items():
                answer, seconds = best_time(lambda: solver(case, limit))  # noqa: B023
                counts = is_proved(case, answer)
                proved[name] += counts
                times[name].append(seconds if counts else limit)
                cells += [seconds if counts else describe_miss(case, answer), answer.nodes]
            yield cells

    print_table(title, ["case", *(heading for name in solvers for heading in (f"{name}, s", "nodes"))], rows())
    means = {name: shifted_geometric_mean(times[name], SHIFT) for name in solvers}
    print_table(
        f"{title}: summary, {limit:g} s a case",
        ["solver", f"proved of {len(cases)}", "shifted geometric mean, s", "against select"],
        ([name, proved[name], mean, mean / means["select"]] for name, mean in means.items()),
    )


def solve_factor_model(name: str) -> list[object]:
    mean, model = factor_market(FACTOR_ASSETS, name != "no market factor")
    limits = {"max_assets": FACTOR_HOLDINGS, "min_weight": 0.002, "options": {"time_limit": FACTOR_SECONDS}}
    request: dict[str, Any] = limits | FACTOR_REQUESTS[name]
    result, seconds = best_time(lambda: misqp.portfolio.select(mean, model, **request))
    return [name, str(result.status), seconds, f"{result.mip_gap:.2%}", result.mip_node_count]


def run_factor_models(names: list[str]) -> None:
    def rows() -> Iterator[list[object]]:
        for name in names:
            cells, megabytes = peak_memory(solve_factor_model, name)
            yield [*cells, round(megabytes)]

    title = f"{FACTOR_ASSETS:,} assets, {FACTORS} factors, at most {FACTOR_HOLDINGS} held, {FACTOR_SECONDS:g} s a case"
    print_table(title, ["request", "status", "s", "gap", "nodes", "MB"], rows())


def main() -> None:
    arguments = common_parser(__doc__, TIME_LIMIT).parse_args()
    solvers: Solvers = {"select": by_select, "solve_miqp": by_solve_miqp}
    if arguments.peers:
        solvers["SCIP"] = by_scip
    for title, read in (("orlib", orlib_cases), ("buyin", buyin_cases), ("sp500", sp500_cases)):
        if cases := [case for case in read(arguments.data) if is_chosen(arguments.only, title, case.name)]:
            # Rounding has left the published S&P 500 matrix indefinite, which only `select` repairs.
            run_set(title, cases, {"select": by_select} if title == "sp500" else solvers, arguments.time_limit)
    if names := [name for name in FACTOR_REQUESTS if is_chosen(arguments.only, "factor", name)]:
        run_factor_models(names)


if __name__ == "__main__":
    main()
