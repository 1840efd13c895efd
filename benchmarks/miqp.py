"""Convex MIQPs beside SCIP, MILPs beside scipy.optimize.milp, and the memory of a million open nodes.

Times are of whole calls, the least of up to 20 runs; SCIP's leave out reading the file. A miss counts as the time limit
in the means. The tables of what each part of branch and cut gains come only with ``--only ablation heuristics``.
"""

import gzip
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import milp

import misqp
from benchmarks import miqp_families
from benchmarks.arguments import common_parser, is_chosen
from benchmarks.measure import best_time, peak_memory, shifted_geometric_mean
from benchmarks.qp_peers import misqp_arguments
from benchmarks.scoring import INTEGER_GAP, counts, read_optima
from benchmarks.tables import print_table
from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.watch import Watch
from misqp.io.model import MpsModel
from misqp.miqp.progress import relative_gap
from misqp.miqp.settings import Part, Settings
from misqp.miqp.solve import solve
from misqp.miqp.stages import BranchAndCut
from misqp.miqp.tree import Tree

TIME_LIMIT = 20.0
SHIFT, WORK_SHIFT = 0.01, 500
HEURISTICS, HEURISTIC_NODES = (Part.ROUNDING, Part.DIVING, Part.NEIGHBOURHOODS), 300
OPEN_NODES = 1_000_000


@dataclass(frozen=True)
class Case:
    name: str
    path: Path
    model: MpsModel
    optimum: float

    @property
    def problem(self) -> QuadraticProblem:
        model, rows, bounds = self.model, self.model.constraints, self.model.bounds
        A = sparse.csr_array(rows.A)
        return QuadraticProblem(model.H, model.c, A, rows.lb, rows.ub, bounds.lb, bounds.ub, model.integrality)


class Answer(NamedTuple):
    x: Vector | None
    success: bool
    nodes: int
    seconds: float


Solver = Callable[[Case, float], Answer]


def read_cases(folder: Path) -> Iterator[Case]:
    for name, optimum in read_optima(folder).items():
        path = folder / f"{name}.mps.gz"
        yield Case(name, path, misqp.read_mps(path), optimum)


def by_misqp(case: Case, time_limit: float) -> Answer:
    arguments = misqp_arguments(case.problem, time_limit)
    result, seconds = best_time(partial(misqp.solve_miqp, **arguments, integrality=case.model.integrality))
    return Answer(result.x, result.success, result.mip_node_count, seconds)


def rounded(case: Case, x: Vector | None) -> Vector | None:
    """A peer's integers are whole only to its tolerance, which is not held against it."""
    return None if x is None else np.where(case.model.integrality == 1, x.round(), x)


def by_scipy(case: Case, time_limit: float) -> Answer:
    arguments = misqp_arguments(case.problem, time_limit)
    del arguments["H"]
    result, seconds = best_time(partial(milp, **arguments, integrality=case.model.integrality))
    return Answer(rounded(case, result.x), result.success, result.mip_node_count, seconds)


def by_scip(case: Case, time_limit: float) -> Answer:
    import pyscipopt

    def run(path: Path) -> Answer:
        model = pyscipopt.Model()
        model.hideOutput()
        model.readProblem(str(path))
        model.setParams({"limits/time": time_limit, "limits/gap": INTEGER_GAP})
        _, seconds = best_time(model.optimize, repeats=1)
        x = None
        if model.getNSols():
            values = {variable.name: model.getVal(variable) for variable in model.getVars()}
            x = np.array([values[name] for name in case.model.variable_names])
        return Answer(rounded(case, x), model.getStatus() in ("optimal", "gaplimit"), model.getNTotalNodes(), seconds)

    with TemporaryDirectory() as folder:
        path = Path(folder, "case.mps")
        path.write_bytes(gzip.decompress(case.path.read_bytes()))
        answers: list[Answer] = []
        best_time(lambda: answers.append(run(path)))
    return min(answers, key=lambda answer: answer.seconds)


def run_set(title: str, cases: list[Case], solvers: dict[str, Solver], limit: float) -> None:
    times: dict[str, list[float]] = {name: [] for name in solvers}

    def rows() -> Iterator[list[object]]:
        for case in cases:
            cells: list[object] = [case.name, case.problem.n, case.problem.m]
            for name, solver in solvers.items():
                answer = solver(case, limit)
                proved = counts(case.problem, answer.x, answer.success, case.optimum, case.model.constant)
                times[name].append(answer.seconds if proved else math.inf)
                cells += [answer.seconds if proved else "miss", answer.nodes]
            yield cells

    headings = (heading for name in solvers for heading in (f"{name}, s", "nodes"))
    print_table(title, ["case", "variables", "rows", *headings], rows())
    means = {name: shifted_geometric_mean(np.minimum(times[name], limit), SHIFT) for name in solvers}
    print_table(
        f"{title}: summary, {limit:g} s a case",
        ["solver", f"proved of {len(cases)}", "shifted geometric mean, s", "against misqp"],
        ([name, int(np.isfinite(times[name]).sum()), mean, mean / means["misqp"]] for name, mean in means.items()),
    )


def run_ablation(cases: list[Case], limit: float) -> None:
    """Work is QP iterations plus nodes, which a busy machine does not disturb. Time is the processor's."""
    problems = {case.name: (case.problem, case.model.constant) for case in cases}
    problems |= {name: (problem, 0.0) for name, problem in miqp_families.generated(miqp_families.PROVABLE)}

    def measure(settings: Settings) -> tuple[Vector, Vector, int]:
        seconds, work, proved = [], [], 0
        for problem, constant in problems.values():
            start = time.process_time()
            solution = solve(problem, Watch(limit), replace(settings, constant=constant, lost_constant=not constant))
            seconds.append(time.process_time() - start)
            work.append(solution.iterations + solution.nodes)
            proved += solution.status is misqp.Status.OPTIMAL
        return np.array(seconds) + SHIFT, np.array(work) + WORK_SHIFT, proved

    def rows() -> Iterator[list[object]]:
        full_seconds, full_work, proved = measure(Settings())
        yield ["nothing", proved, 1.0, 1.0, None, None]
        for part in Part:
            seconds, work, proved = measure(Settings(without=frozenset({part})))
            losses = work / full_work
            means = (f"{shifted_geometric_mean(ratios, 0):.2f}" for ratios in (seconds / full_seconds, losses))
            yield [part.value, proved, *means, list(problems)[losses.argmax()], losses.max()]

    header = ["without", f"proved of {len(problems)}", "time", "work", "worst case", "its work"]
    print_table(f"Each part left out, as ratios to the whole; {limit:g} s a case", header, rows())


def run_heuristics() -> None:
    choices = {"all": frozenset()} | {f"no {part}": frozenset({part}) for part in HEURISTICS}

    def gap(problem: QuadraticProblem, without: frozenset[Part]) -> str:
        solution = solve(problem, Watch(), Settings(node_limit=HEURISTIC_NODES, without=without))
        return "no point" if solution.x is None else f"{relative_gap(solution.objective, solution.bound):.2%}"

    problems = miqp_families.generated(miqp_families.HARD)
    rows = ([name, *(gap(problem, without) for without in choices.values())] for name, problem in problems)
    print_table(f"Heuristics: the gap after {HEURISTIC_NODES} nodes", ["case", *choices], rows)


def grow_tree(open_nodes: int) -> tuple[int, int]:
    """Search best first until so many nodes are open. Returns how many were solved, and how many are open."""
    settings = Settings(node_selection="best_of_all", cuts=False)
    relaxation = BranchAndCut(miqp_families.market_split(8, 0), Watch(), settings).first_stage()
    assert relaxation is not None
    tree = Tree(relaxation)
    while 0 < tree.open_nodes < open_nodes:
        tree.run(relaxation.nodes + 1000, math.inf, False)
    return relaxation.nodes, tree.open_nodes


def run_memory() -> None:
    runs = (peak_memory(grow_tree, size) for size in (2, OPEN_NODES))
    rows = ([*nodes, megabytes] for nodes, megabytes in runs)
    print_table("Memory of the tree", ["nodes solved", "nodes open", "peak MB of the process"], rows)


def main() -> None:
    arguments = common_parser(__doc__, TIME_LIMIT).parse_args()
    cases = {title: list(read_cases(arguments.data / title)) for title in ("miqp", "milp")}
    for title, peer in (("miqp", {"SCIP": by_scip}), ("milp", {"scipy.optimize.milp": by_scipy})):
        if chosen := [case for case in cases[title] if is_chosen(arguments.only, title, case.name)]:
            run_set(title, chosen, {"misqp": by_misqp} | (peer if arguments.peers else {}), arguments.time_limit)
    if is_chosen(arguments.only, "memory"):
        run_memory()
    if "heuristics" in arguments.only:
        run_heuristics()
    if "ablation" in arguments.only:
        run_ablation(cases["miqp"] + cases["milp"], arguments.time_limit)


if __name__ == "__main__":
    main()
