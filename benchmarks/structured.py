"""solve_miqp beside Gurobi on the generated models of the families.py that lies beside the data folder.

Gurobi's trial licence is enough. Each family is run at all sizes but its smallest.
"""

import math
import runpy
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import misqp
from benchmarks.arguments import common_parser, is_chosen
from benchmarks.measure import shifted_geometric_mean
from benchmarks.scoring import CONTINUOUS_GAP, FEASIBILITY, INTEGER_GAP
from benchmarks.tables import print_table

SHIFT = 0.01
INDEFINITE = "box_qp"


class Run(NamedTuple):
    """`value` is infinite without a feasible point. A run that proves nothing counts as the time limit."""

    seconds: float
    proved: bool
    value: float
    nodes: int


class Case(NamedTuple):
    family: str
    size: str
    seed: int
    own: Run
    peer: Run

    @property
    def ratio(self) -> float:
        return (self.peer.seconds + SHIFT) / (self.own.seconds + SHIFT)

    def is_worse(self, gap: float) -> bool:
        return self.own.value > self.peer.value + gap * abs(self.peer.value)


def value_at(model: Any, x: np.ndarray | None, tolerance: float) -> float:
    return math.inf if x is None or model.violation(x) > tolerance else float(model.value(x))


def run_misqp(model: Any, time_limit: float) -> Run:
    arguments, start = model.arguments(), time.perf_counter()
    if model.integrality.any():
        result = misqp.solve_miqp(**arguments, constant=model.constant, options={"time_limit": time_limit})
    else:
        del arguments["integrality"]
        result = misqp.solve_qp(**arguments, options={"time_limit": time_limit, "search_effort": 1})
    seconds = min(time.perf_counter() - start, time_limit)
    proved = result.status in (misqp.Status.OPTIMAL, misqp.Status.INFEASIBLE)
    counted = seconds if proved or result.success else time_limit
    return Run(counted, proved, value_at(model, result.x, FEASIBILITY), result.get("mip_node_count", 0))


def gurobi_runner() -> Callable[[Any, float], Run]:
    """Its times leave out building the model, and its points may miss integers by its own tolerance."""
    import gurobipy

    environment = gurobipy.Env(params={"OutputFlag": 0, "Threads": 1})

    def run(model: Any, time_limit: float) -> Run:
        with gurobipy.Model(env=environment) as peer:
            kinds = np.where(model.integrality == 1, "I", "C")
            x = peer.addMVar(model.c.size, lb=model.lower, ub=model.upper, vtype=kinds)
            peer.setMObjective(sparse.csr_matrix(model.H / 2), model.c, model.constant)
            equal = model.row_lower == model.row_upper
            for sense, sides in ("=", model.row_lower), (">", model.row_lower), ("<", model.row_upper):
                if (rows := (equal == (sense == "=")) & np.isfinite(sides)).any():
                    peer.addMConstr(sparse.csr_matrix(model.A[rows]), x, sense, sides[rows])
            peer.Params.TimeLimit = time_limit
            peer.update()
            start = time.perf_counter()
            peer.optimize()
            seconds = min(time.perf_counter() - start, time_limit)
            proved = peer.Status in (gurobipy.GRB.OPTIMAL, gurobipy.GRB.INFEASIBLE)
            value = value_at(model, np.array(x.X) if peer.SolCount else None, 10 * FEASIBILITY)
            return Run(seconds if proved else time_limit, proved, value, int(peer.NodeCount))

    return run


def print_cases(title: str, cases: Iterator[Case]) -> list[Case]:
    seen: list[Case] = []

    def rows() -> Iterator[list[object]]:
        for case in cases:
            seen.append(case)
            runs = [[run.seconds, run.proved, run.nodes, f"{run.value:.8g}"] for run in (case.own, case.peer)]
            yield [*case[:3], *runs[0], *runs[1], case.ratio]

    columns = [name for solver in ("misqp", "Gurobi") for name in (f"{solver}, s", "proved", "nodes", "objective")]
    print_table(title, ["family", "size", "seed", *columns, "ratio"], rows())
    return seen


def summary(name: str, cases: list[Case]) -> list[object]:
    own, peer = [case.own for case in cases], [case.peer for case in cases]
    return [
        name,
        len(cases),
        *(sum(run.proved for run in runs) for runs in (own, peer)),
        *(shifted_geometric_mean((run.seconds for run in runs), SHIFT) for runs in (own, peer)),
        shifted_geometric_mean((case.ratio for case in cases), 0),
        min(case.ratio for case in cases),
        sum(case.is_worse(INTEGER_GAP) for case in cases),
    ]


def main() -> None:
    parser = common_parser(__doc__, time_limit=10)
    parser.add_argument("--seeds", type=int, default=3, help="for each size; indefinite QPs get four times as many")
    arguments = parser.parse_args()
    families = runpy.run_path(str(arguments.data.resolve().parent / "families.py"))["FAMILIES"]
    run_peer = gurobi_runner() if arguments.peers else lambda *_: Run(math.nan, False, math.nan, 0)

    def cases(names: list[str], seeds: int) -> Iterator[Case]:
        for name in names:
            generate, sizes = families[name]
            for size in sizes[1:]:
                for seed in range(seeds):
                    model, limit = generate(size, seed), arguments.time_limit
                    yield Case(name, str(size), seed, run_misqp(model, limit), run_peer(model, limit))

    run_misqp(families["mimo"][0](5), arguments.time_limit)  # The first call loads the solver.
    if names := [name for name in families if name != INDEFINITE and is_chosen(arguments.only, name)]:
        mixed = print_cases("Generated MIQPs, each case", cases(names, arguments.seeds))
        header = ["family", "cases", "misqp proves", "Gurobi proves", "misqp, s", "Gurobi, s", "ratio", "least ratio"]
        rows = [summary(name, [case for case in mixed if case.family == name]) for name in names]
        print_table("Generated MIQPs", [*header, "worse points"], [*rows, summary("all", mixed)])
    if is_chosen(arguments.only, INDEFINITE):
        boxes = print_cases("Indefinite box QPs, each case", cases([INDEFINITE], 4 * arguments.seeds))
        good = sum(not case.is_worse(CONTINUOUS_GAP) for case in boxes) if arguments.peers else None
        mean = shifted_geometric_mean((case.own.seconds for case in boxes), SHIFT)
        print_table("Indefinite box QPs", ["cases", "as good as Gurobi's point", "mean, s"], [[len(boxes), good, mean]])


if __name__ == "__main__":
    main()
