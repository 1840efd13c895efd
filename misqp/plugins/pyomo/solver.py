"""The object that ``SolverFactory("misqp")`` returns."""

import textwrap
import time
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverFactory, SolverResults, TerminationCondition
from scipy.optimize import OptimizeResult

from misqp import __version__
from misqp.api.inputs import as_problem
from misqp.api.minimize import minimize
from misqp.core.options import Options
from misqp.core.status import Status
from misqp.plugins.pyomo.model import PyomoProblem
from misqp.plugins.pyomo.tape import Tape
from misqp.plugins.quadratic import solve_quadratic

TERMINATIONS = {
    Status.OPTIMAL: TerminationCondition.optimal,
    Status.LOCAL: TerminationCondition.locallyOptimal,
    Status.INFEASIBLE: TerminationCondition.infeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.NO_FEASIBLE_POINT: TerminationCondition.noSolution,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.WORK_LIMIT: TerminationCondition.maxIterations,
    Status.STOPPED: TerminationCondition.userInterrupt,
    Status.NUMERICAL: TerminationCondition.solverFailure,
}
SOLUTION_STATUSES = {Status.OPTIMAL: SolutionStatus.optimal, Status.LOCAL: SolutionStatus.locallyOptimal}
# Scripts pass these to any solver. They concern files and labels, of which there are none here.
FILE_KEYWORDS = frozenset(["keepfiles", "logfile", "report_timing", "solver_io", "suffixes", "symbolic_solver_labels"])
CONFLICT_WIDTH = 400


@SolverFactory.register("misqp", doc="Mixed-integer linear, quadratic and nonlinear models")
class MISQP:
    """A Pyomo solver. Get one from ``SolverFactory("misqp")``.

    A model with linear constraints and a linear or quadratic objective goes to branch and cut, and any other to
    `misqp.minimize`.

    Parameters
    ----------
    options : dict, optional
        misqp's options, for every solve. They are kept in the attribute ``options``.
    **ignored
        Pyomo's keywords about files, such as ``solver_io``.
    """

    name = "misqp"

    def __init__(self, options: Mapping[str, Any] | None = None, **ignored: Any) -> None:
        _check_keywords(ignored)
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        """Return True, as there is no program to find.

        Parameters
        ----------
        exception_flag : bool
            Part of Pyomo's interface. It has no effect.
        """
        return True

    def license_is_valid(self) -> bool:
        """Return True, as no licence is needed."""
        return True

    def warm_start_capable(self) -> bool:
        """Return True."""
        return True

    def version(self) -> tuple[int, ...]:
        """Return misqp's version as numbers."""
        return tuple(int(part) for part in __version__.split(".")[:3])

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        timelimit: float | None = None,
        load_solutions: bool = True,
        warmstart: bool = False,
        options: Mapping[str, Any] | None = None,
        **ignored: Any,
    ) -> SolverResults:
        """Solve the active part of a model.

        Parameters
        ----------
        model : ConcreteModel or Block
            The model, with at most one active objective.
        tee : bool, default False
            Print the solver's progress.
        timelimit : float, optional
            Seconds, after which the best point so far is returned.
        load_solutions : bool, default True
            Put a feasible point into the model's variables. Otherwise it stays in the results, for
            ``model.solutions.load_from``.
        warmstart : bool, default False
            Start branch and cut from the variables' values. A nonlinear model always starts from them.
        options : dict, optional
            misqp's options for this solve, over those of the solver object.
        **ignored
            Pyomo's keywords about files, such as ``keepfiles``.

        Returns
        -------
        SolverResults
            With the termination condition, misqp's message and the bounds on the objective.
        """
        _check_keywords(ignored)
        began = time.perf_counter()
        settings = Options({**self.options, **(options or {})}).with_defaults(print_level=2 if tee else 0)
        if timelimit is not None:
            settings["time_limit"] = timelimit
        flat = PyomoProblem(model)
        settings["time_limit"] = max(settings["time_limit"] - (time.perf_counter() - began), 0)
        result = _solve(flat, settings, warmstart)

        results = _report(flat, result)
        results.problem.name, results.solver.name = model.name, self.name
        results.solver.wallclock_time = time.perf_counter() - began
        if len(results.solution) and load_solutions:
            # Only a whole model has a store of solutions.
            (model.solutions if hasattr(model, "solutions") else ModelSolutions(model)).load_from(results)
            results.solution.clear()
        return results


def _check_keywords(keywords: dict[str, Any]) -> None:
    for keyword in keywords.keys() - FILE_KEYWORDS:
        raise TypeError(f"unexpected keyword {keyword!r}; misqp's options go in options={{...}}")


def _solve(model: PyomoProblem, options: Options, warmstart: bool) -> OptimizeResult:
    if (item := model.without_value()) is not None:
        message = f"The bounds of {item.name} leave it no value."
        return OptimizeResult(status=Status.INFEASIBLE, message=message, feasible=False)
    x0 = np.clip(np.nan_to_num(model.values), model.lower, model.upper)
    if not model.nonlinear and (quadratic := model.quadratic_cost()) is not None:
        H, c, constant = quadratic
        problem = as_problem(H, c, model.bounds, model.linear_rows(), model.integrality)
        result = solve_quadratic(problem, constant, options, x0 if warmstart else None)
        if result.status == Status.INFEASIBLE and "multipliers" in result:
            result.message = _conflict(model, result)
        return result
    cost, rows = Tape([model.cost], model.columns), [*model.linear_rows(), *model.nonlinear_rows()]
    result = minimize(
        lambda x: cost(x)[0], x0, integrality=model.integrality, bounds=model.bounds, constraints=rows, options=options
    )
    if result.status == Status.NO_FEASIBLE_POINT and (row := model.most_violated(result.x)) is not None:
        result.message += f" In the model, {row.name} is violated most."
    return result


def _conflict(model: PyomoProblem, result: OptimizeResult) -> str:
    """What a certificate of infeasibility involves, by the model's own names."""
    names = [model.linear[i].name for i in np.flatnonzero(result.multipliers)]
    names += [f"the bounds of {model.variables[j].name}" for j in np.flatnonzero(result.bound_multipliers)]
    return f"These cannot all hold: {textwrap.shorten(', '.join(names), CONFLICT_WIDTH)}."


def _report(model: PyomoProblem, result: OptimizeResult) -> SolverResults:
    results = SolverResults()
    solver, problem = results.solver, results.problem
    solver.termination_condition = TERMINATIONS[result.status]
    solver.status = TerminationCondition.to_solver_status(solver.termination_condition)
    solver.message = solver.termination_message = result.message
    problem.number_of_variables = len(model.variables)
    problem.number_of_integer_variables = int(model.integrality.sum())
    problem.number_of_constraints = len(model.linear) + len(model.nonlinear)
    problem.number_of_objectives = int(model.objective is not None)
    if model.objective is not None:
        problem.sense = model.objective.sense

    has_point = result.feasible and result.status not in (Status.UNBOUNDED, Status.NUMERICAL)
    reached = result.fun if has_point else np.inf
    proved = result.get("mip_dual_bound", reached if result.status == Status.OPTIMAL else -np.inf)
    problem.lower_bound, problem.upper_bound = (proved, reached) if model.sign > 0 else (-reached, -proved)
    if has_point:
        results._smap = symbols = SymbolMap()
        results.solution.insert(_solution(model, result, symbols))
    return results


def _solution(model: PyomoProblem, result: OptimizeResult, symbols: SymbolMap) -> Solution:
    solution = Solution()
    solution.status = SOLUTION_STATUSES.get(result.status, SolutionStatus.feasible)
    solution._cuid = False

    def record(table: dict[str, Any], items: list[Any], field: str, values: np.ndarray) -> None:
        for item, number in zip(items, values.tolist(), strict=True):
            table.setdefault(symbols.getSymbol(item, lambda item: item.name), {})[field] = number + 0.0

    record(solution.variable, model.variables, "Value", result.x)
    if model.objective is not None:
        record(solution.objective, [model.objective], "Value", np.array([model.sign * result.fun]))
    if result.success and not model.integrality.any():
        # Pyomo's duals are the slopes of the objective in each side, whatever its sense.
        record(solution.constraint, [*model.linear, *model.nonlinear], "Dual", model.sign * result.multipliers)
        if "bound_multipliers" in result:
            record(solution.variable, model.variables, "Rc", model.sign * result.bound_multipliers)
    return solution
