"""minimize on the MINLPLib instances as black boxes, scored by the blackbox.py that lies beside the data folder."""

import json
import math
import runpy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

import misqp
from benchmarks.arguments import common_parser, is_chosen
from benchmarks.search_problems import Spec, search_problems
from benchmarks.tables import print_table
from misqp.search import schedule
from misqp.search.settings import TURNS
from tests.search import planning

# SCIP's limit in the figures that come with the data.
SCIP_SECONDS = 10.0
# A run is stopped within half of the rule's gap, so that the point which it returns still counts.
STOPPING_GAP = 5e-5

Scores = list[dict[str, Any]]


@dataclass(frozen=True)
class Variant:
    """A change to the default call. It stops at the best known value, so its counts stand but its times do not."""

    seed: int = 0
    shuffled: bool = False

    def __call__(self, box: Any) -> tuple[np.ndarray, bool]:
        order = np.random.default_rng(self.seed).permutation(box.x0.size) if self.shuffled else np.arange(box.x0.size)
        back = np.argsort(order)

        def stop_when_solved(intermediate_result: OptimizeResult) -> None:
            if intermediate_result.feasible and intermediate_result.fun <= box.best + STOPPING_GAP * max(
                1, abs(box.best)
            ):
                raise StopIteration

        constraints = [
            LinearConstraint(rows.A[:, order], rows.lb, rows.ub)
            if isinstance(rows, LinearConstraint)
            else NonlinearConstraint(lambda x: box.bodies(x[back]), rows.lb, rows.ub)
            for rows in box.constraints
        ]
        result = misqp.minimize(
            lambda x: box.fun(x[back]),
            box.x0[order],
            integrality=box.integrality[order],
            bounds=Bounds(box.bounds.lb[order], box.bounds.ub[order]),
            constraints=constraints,
            callback=stop_when_solved,
            options={"seed": self.seed},
        )
        return result.x[back], result.success


def with_scip(box: Any) -> tuple[np.ndarray | None, bool]:
    """SCIP reads the formulas, which minimize never sees."""
    import pyscipopt

    model, spec = pyscipopt.Model(), box.spec
    model.hideOutput()
    model.setParam("limits/time", SCIP_SECONDS)
    kinds = zip(spec["lower"], spec["upper"], spec["integer"], strict=True)
    x = [model.addVar(lb=lower, ub=upper, vtype="I" if integer else "C") for lower, upper, integer in kinds]
    names = {name: getattr(pyscipopt, name) for name in ("sqrt", "exp", "log", "sin", "cos")}
    names |= {"x": x, "log10": lambda value: pyscipopt.log(value) / math.log(10)}
    bodies = [sum(weight * x[j] for j, weight in row["terms"]) for row in spec["linear"]]
    bodies += [eval(row["body"], names) for row in spec["nonlinear"]]
    for body, row in zip(bodies, spec["linear"] + spec["nonlinear"], strict=True):
        model.addCons(pyscipopt.ExprCons(body + pyscipopt.Expr(), row["lower"], row["upper"]))
    objective = model.addVar(lb=None)
    model.addCons(eval(spec["objective"], names) - objective <= 0)
    model.setObjective(objective)
    model.optimize()
    if not model.getNSols():
        return None, False
    values = np.clip([model.getVal(variable) for variable in x], box.bounds.lb, box.bounds.ub)
    return np.where(box.integrality, np.rint(values), values), True


@dataclass(frozen=True)
class Suite:
    """Some instances, and the names in blackbox.py."""

    specs: list[Spec]
    rule: dict[str, Any]
    seconds: float

    def score(self, solve: Callable[[Any], Any]) -> Scores:
        return [self.rule["score"](solve, self.rule["BlackBox"](spec), self.seconds) for spec in self.specs]

    def cases(self, solve: Callable[[Any], Any]) -> dict[str, Callable[[], bool]]:
        """For each instance, a call that says whether it is solved."""
        alone = {spec["name"]: replace(self, specs=[spec]) for spec in self.specs}
        return {name: lambda suite=suite: suite.score(solve)[0]["solved"] for name, suite in alone.items()}


def count(scores: Scores, *keys: str) -> list[int]:
    return [sum(bool(row[key]) for row in scores) for key in keys]


def missed(scores: Scores) -> set[str]:
    return {row["name"] for row in scores if not row["solved"]}


def print_headline(ours: Scores, scip: Scores | None) -> None:
    def row(name: str, scores: Scores, *, evaluates: bool) -> list[object]:
        seconds = [case["seconds"] for case in scores]
        spent = [*count(scores, "early", "stray"), round(np.median([case["evaluations"] for case in scores]))]
        outcomes = count(scores, "solved", "feasible", "false", "note")
        return [name, *outcomes, *(spent if evaluates else [None] * 3), float(np.median(seconds)), max(seconds)]

    rows = [row("misqp, from values alone", ours, evaluates=True)]
    if scip is not None:
        rows.append(row(f"SCIP, given the formulas and {SCIP_SECONDS:g} s", scip, evaluates=False))
    header = ("solver", "solved", "feasible", "false", "errors", "early", "stray", "median evaluations")
    print_table(f"MINLPLib as black boxes, {len(ours)} cases", (*header, "median s", "longest s"), rows)


def print_misses(ours: Scores, scip: Scores | None) -> None:
    rows = [
        [row["name"], row["gap"], row["evaluations"], row["seconds"], scip[k]["solved"] if scip else None]
        for k, row in enumerate(ours)
        if not row["solved"]
    ]
    print_table("The cases that misqp misses", ("case", "gap", "evaluations", "seconds", "SCIP solves it"), rows)


def print_variants(title: str, suite: Suite, default: Scores, variants: dict[str, Variant]) -> None:
    def names(cases: set[str]) -> object:
        return ", ".join(sorted(cases)) if len(cases) <= 8 else f"{len(cases)} cases"

    def rows() -> Iterator[list[object]]:
        yield ["the default", *count(default, "solved", "early"), None, None]
        for name, variant in variants.items():
            scores = suite.score(variant)
            lost, won = missed(scores) - missed(default), missed(default) - missed(scores)
            yield [name, *count(scores, "solved", "early"), names(lost), names(won)]

    print_table(title, ("run", "solved", "early", "lost", "won"), rows())


@contextmanager
def without(stage: str) -> Iterator[set[str]]:
    """Leave a stage out, and collect the names of those that take a turn."""
    used, plan, sweep = set(), schedule._plan, schedule.sweep_flips

    def noted(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *arguments: used.add(name) or function(*arguments)

    def noting_plan(state: Any) -> Any:
        stages = yield from plan(state)
        for name, each in stages.items():
            each.step = noted(name, each.step)
        return stages

    with patch.dict(TURNS.shares), patch.multiple(schedule, _plan=noting_plan, sweep_flips=noted("flips", sweep)):
        TURNS.shares.pop(stage, None)
        yield used


def print_stages(title: str, cases: dict[str, Callable[[], bool]]) -> None:
    """A case is run again only if it was solved, and the stage had taken a turn by then."""
    turns = {}
    for name, solves in cases.items():
        with without("") as used:
            if solves():
                turns[name] = used

    def row(stage: str) -> list[object]:
        with without(stage):
            lost = [name for name, used in turns.items() if stage in used and not cases[name]()]
        return [stage, sum(stage in used for used in turns.values()), len(lost), ", ".join(lost)]

    header = ("stage", "cases with a turn", "lost without it", "")
    print_table(f"{title}: {len(turns)} of {len(cases)} solved", header, map(row, TURNS.shares))


def planning_cases() -> dict[str, Callable[[], bool]]:
    problems = {f"machines{seed}": planning.unit_commitment(seed, hours=2) for seed in range(5)}
    problems |= {f"levels{seed}": planning.random_levels(seed, n=7, count=5) for seed in range(5)}
    return {name: problem.reaches_optimum for name, problem in problems.items()}


def print_default_tables(suite: Suite, with_peers: bool) -> None:
    ours, scip = suite.score(suite.rule["with_misqp"]), suite.score(with_scip) if with_peers else None
    print_headline(ours, scip)
    print_misses(ours, scip)
    variants = {"seed 1": Variant(seed=1), "seed 2, shuffled variables": Variant(seed=2, shuffled=True)}
    print_variants("Other seeds and orders", suite, ours, variants)


def main() -> None:
    parser = common_parser(__doc__, time_limit=30.0)
    parser.add_argument("--stages", action="store_true", help="instead, leave out each stage of the search in turn")
    parser.add_argument("--seed", type=int, default=0, help="the seed for --stages")
    arguments = parser.parse_args()
    paths = sorted((arguments.data / "minlplib").glob("*.json"))
    specs = [json.loads(path.read_text()) for path in paths if is_chosen(arguments.only, path.stem, "minlplib")]
    suite = Suite(specs, runpy.run_path(str(arguments.data.resolve().parent / "blackbox.py")), arguments.time_limit)
    if not arguments.stages:
        if specs:
            print_default_tables(suite, arguments.peers)
        return
    stopping, generated = Variant(arguments.seed), replace(suite, specs=list(search_problems()))
    if specs:
        print_stages("MINLPLib", suite.cases(stopping))
    if is_chosen(arguments.only, "generated"):
        print_stages("Generated problems", generated.cases(stopping) | planning_cases())


if __name__ == "__main__":
    main()
