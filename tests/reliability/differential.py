"""Random problems against oracles. The long run is ``python -m tests.reliability.differential 100000``.

The solver may see a problem in other units; its answer is judged in the original ones.
"""

import sys
from argparse import ArgumentParser
from collections import Counter, defaultdict
from contextlib import nullcontext

import numpy as np

import misqp
from misqp import Status
from misqp.core.problem import Kind
from tests.miqp.lanes import dividing_at_once, outcome_of
from tests.reliability import oracle
from tests.reliability.exact import ExactProblem, rational
from tests.reliability.hard_problems import HARD_FAMILIES
from tests.reliability.problems import FAMILIES, Units, draw_units

GAP = 1e-4  # the default relative gap of branch and bound
NODES = 100_000  # far more than any of these problems has points


class TameCase:
    """Small whole numbers in random units, on which even NUMERICAL is a fault."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.family = FAMILIES[seed % len(FAMILIES)]
        self.problem = self.family(rng)
        self.units = draw_units(rng, self.problem)
        self.arguments = self.units.apply(self.problem).arguments(as_sparse=rng.random() < 0.5)
        self.arguments["options"] = {"factorization": rng.choice(["auto", "dense", "sparse"]).item()}

    def solve(self):
        if self.problem.integrality.any():
            return misqp.solve_miqp(integrality=self.problem.integrality, **self.arguments)
        return misqp.solve_qp(**self.arguments)

    def fault(self, result):
        """What is wrong with a result, or None."""
        if result.success:
            x = result.x * self.units.columns
            if not oracle.is_feasible(self.problem, x):
                return "success at an infeasible point"
            if not _agree(result.fun / self.units.objective, self.problem.objective(x), oracle.TOLERANCE):
                return "fun is not the objective at x"
        return self._discrete_fault(result) if self.problem.integrality.any() else self._continuous_fault(result)

    def _continuous_fault(self, result):
        problem, units, status = self.problem, self.units, result.status
        if np.linalg.eigvalsh(problem.H)[0] > -1e-9:
            allowed = [oracle.convex_status(problem)]
        else:
            allowed = [Status.LOCAL, Status.UNBOUNDED, Status.INFEASIBLE]
        if status not in allowed:
            return f"{status} for {allowed[0]}"
        x = result.x * units.columns
        y = np.r_[result.bound_multipliers, result.multipliers] * units.constraints / units.objective
        if status is Status.INFEASIBLE:
            return None if oracle.proves_infeasible(problem, y) else "false proof of infeasibility"
        if status is Status.UNBOUNDED:
            return None if oracle.proves_unbounded(problem, x, result.ray * units.columns) else "false ray"
        if not problem.H.any() and not _agree(problem.c @ x, oracle.highs(problem, problem.c).fun, oracle.TOLERANCE):
            return "wrong value"
        return None if oracle.is_stationary(problem, x, y) else "the KKT conditions fail"

    def _discrete_fault(self, result):
        optimum = oracle.discrete_optimum(self.problem)
        truth = {np.inf: Status.INFEASIBLE, -np.inf: Status.UNBOUNDED}.get(optimum, Status.OPTIMAL)
        if result.status is not truth:
            return f"{result.status} for {truth}"
        if truth is not Status.OPTIMAL:
            return None
        if not _agree(result.fun / self.units.objective, optimum, GAP):
            return "wrong value"
        bound = result.mip_dual_bound / self.units.objective
        return None if bound <= optimum or _agree(bound, optimum, 10 * oracle.TOLERANCE) else "false dual bound"


class HardCase:
    """Hard numbers against exact arithmetic. Continuous variables may cause NUMERICAL, but never a false bound."""

    def __init__(self, seed):
        rng = np.random.default_rng([seed, 1])
        self.family = HARD_FAMILIES[seed % len(HARD_FAMILIES)]
        self.statement = self.family(rng)
        self.problem, self.gap = self.statement.problem, self.statement.gap
        self.units = self.statement.units or Units(np.ones(self.problem.n), np.ones(len(self.problem.A)), 1.0)
        stated = self.units.apply(self.problem)
        stated.A += self.statement.dust
        if self.statement.decimals:
            stated.H = stated.H.round(self.statement.decimals)
        self.arguments = stated.arguments(as_sparse=rng.random() < 0.2)
        self.arguments["options"] = {"factorization": rng.choice(["auto", "auto", "sparse"]).item()}
        self.arguments["constant"] = stated.constant if self.statement.tells_constant else 0.0
        if not self.statement.tells_bounds:
            del self.arguments["bounds"]
        if self.problem.integrality.any() or rng.random() < 0.2:
            self.arguments["integrality"] = self.problem.integrality
            self.arguments["options"] |= {"mip_rel_gap": self.gap, "node_limit": NODES}
        else:
            self.gap = 0.0

    def solve(self):
        return (misqp.solve_miqp if "integrality" in self.arguments else misqp.solve_qp)(**self.arguments)

    def fault(self, result):
        """What is wrong with a result, or None."""
        exact, status = ExactProblem(self.problem), result.status
        if status in (Status.WORK_LIMIT, Status.TIME_LIMIT) and "integrality" in self.arguments:
            return "no end"
        if status is Status.NUMERICAL and np.all(self.problem.integrality == Kind.INTEGER):
            return "NUMERICAL on integers alone"
        if result.success:
            x = np.array([rational(value) for value in result.x.tolist()], object)
            if not self._is_feasible(exact, x, oracle.TOLERANCE):
                return "success at an infeasible point"
            value = exact.objective(x)
            if abs(self._restored(result.fun) - value) > self._tolerance(value):
                return "fun is not the objective at x"
        if not (np.all(self.problem.integrality % 2) or exact.is_convex()):
            return f"{status} for LOCAL" if status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED) else None
        optimum = exact.optimum()
        truth = {np.inf: Status.INFEASIBLE, -np.inf: Status.UNBOUNDED}.get(optimum, Status.OPTIMAL)
        if status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED) and status is not truth:
            return f"{status} for {truth}"
        if truth is not Status.OPTIMAL:
            return None
        if status is Status.OPTIMAL and abs(value - optimum) > self.gap * abs(value) + self._tolerance(optimum):
            if value > optimum:
                return "wrong value"
            # The rows' tolerance can let in a better point, but rounding alone must not.
            if self._is_feasible(exact, x, 1e-12):
                return "a value below the optimum"
        if self._restored(result.get("mip_dual_bound", -np.inf)) - optimum > self._tolerance(optimum):
            return "false dual bound"
        return None

    def _restored(self, objective):
        withheld = 0 if self.statement.tells_constant else self.problem.constant
        return rational(objective / self.units.objective) + rational(withheld)

    def _tolerance(self, objective):
        """What docs/statuses.md allows, and the rounding of a result that lacks the constant."""
        share = 1e-15 if np.all(self.problem.integrality % 2) else 1e-7
        return max(1e-6, share * abs(objective)) + (
            0 if self.statement.tells_constant else 4e-16 * self.problem.constant
        )

    def _is_feasible(self, exact, x, tolerance):
        """Integers buy a row no tolerance, so a row of them alone must hold exactly."""
        kinds, values = self.problem.integrality, np.append(x, exact.A @ x)
        excess = np.maximum(exact.lower - values, values - exact.upper).astype(float)
        excess[: x.size][(kinds >= Kind.SEMI_CONTINUOUS) & (x == 0)] = 0
        continuous = abs(self.problem.normals) * (kinds % 2 == 0)
        allowed = tolerance * (continuous.any(axis=1) + continuous @ abs(x).astype(float))
        return np.all(excess <= allowed) and not np.any(x[kinds % 2 == 1] % 1)


def case_of(seed):
    """One problem in five is tame."""
    return HardCase(seed - seed // 5 - 1) if seed % 5 else TameCase(seed // 5)


def _agree(value, truth, tolerance):
    return abs(value - truth) <= tolerance * max(1.0, abs(truth))


def _differs_in_threads(case, result):
    if "integrality" not in case.arguments:
        return None
    threaded = misqp.solve_miqp(**case.arguments, workers=3)
    return None if outcome_of(threaded) == outcome_of(result) else "another answer in threads"


def run(seeds, kinds=None, threads=False):
    """For each kind of problem how many ended in each status, and the seeds that show each kind of fault."""
    statuses, faults = defaultdict(Counter), defaultdict(list)
    for seed in seeds:
        case = case_of(seed)
        kind = "tame" if isinstance(case, TameCase) else case.family.__name__
        if kinds is None or kind in kinds:
            result = case.solve()
            statuses[kind][str(result.status)] += 1
            if fault := case.fault(result) or (threads and _differs_in_threads(case, result)):
                faults[f"{case.family.__name__}: {fault}"].append(seed)
    return dict(statuses), dict(faults)


def main():
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--kinds", nargs="+", choices=["tame", *(family.__name__ for family in HARD_FAMILIES)])
    parser.add_argument("--lanes", action="store_true", help="divide every tree at once, and repeat it in threads")
    arguments = parser.parse_args()
    with dividing_at_once() if arguments.lanes else nullcontext():
        statuses, faults = run(
            range(arguments.first, arguments.first + arguments.count), arguments.kinds, arguments.lanes
        )
    for kind, counts in sorted(statuses.items()):
        listed = ", ".join(f"{count} {status}" for status, count in counts.most_common())
        print(f"{kind:<18} {counts['NUMERICAL'] / counts.total():7.2%} NUMERICAL of {counts.total()}: {listed}")
    for fault, seeds in sorted(faults.items()):
        print(f"{fault}: {len(seeds)}, with seeds {seeds[:10]}")
    print(f"{sum(map(len, faults.values()))} faults")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
