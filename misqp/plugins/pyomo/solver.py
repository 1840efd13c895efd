"""The object that ``SolverFactory("misqp")`` returns."""

import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.kernel.block import IBlock
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverFactory, SolverResults, TerminationCondition

from misqp.core.options import Options
from misqp.core.status import Status
from misqp.plugins.pyomo.solving import VERSION, Answer, solve_model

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
# Scripts pass these to any solver. They concern files, labels and programs, of which there are none here.
FILE_KEYWORDS = frozenset(
    [
        *("executable", "validate", "solver_io", "io_options", "file_determinism", "symbolic_solver_labels"),
        *("skip_trivial_constraints", "output_fixed_variable_bounds", "solnfile", "warmstart_file"),
        *("keepfiles", "logfile", "report_timing", "suffixes", "select", "save_results"),
    ]
)
CAPABILITIES = ("linear", "integer", "quadratic_objective", "quadratic_constraint", "sos1", "sos2")


@SolverFactory.register("misqp", doc="Mixed-integer linear, quadratic and nonlinear models")
class MISQP(OptSolver):
    """A Pyomo solver. Get one from ``SolverFactory("misqp")``.

    A model with linear constraints and a linear or quadratic objective goes to branch and cut. Any other is solved from
    its formulas, with a proof if they are convex.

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
        super().__init__(type=self.name, options=options)
        self._capabilities.update(dict.fromkeys(CAPABILITIES, True))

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
        return VERSION

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        timelimit: float | None = None,
        load_solutions: bool = True,
        warmstart: bool = False,
        options: Mapping[str, Any] | None = None,
        options_string: str | None = None,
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
        options_string : str, optional
            More of them, as in ``"node_limit=100 mip_rel_gap=0"``.
        **ignored
            Pyomo's keywords about files. Only ``logfile`` has an effect: it gets the progress.

        Returns
        -------
        SolverResults
            With the termination condition, misqp's message and the bounds on the objective.
        """
        _check_keywords(ignored)
        settings = self._settings(options, options_string, timelimit)
        began = time.perf_counter()
        with ExitStack() as files:
            logs: list[Any] = [sys.stdout] if tee or settings["print_level"] else []
            if ignored.get("logfile") is not None:
                logs.append(files.enter_context(open(ignored["logfile"], "w", encoding="utf-8")))
            answer = solve_model(model, settings, warmstart, logs)

        results = _report(answer)
        results.problem.name, results.solver.name = model.name, self.name
        results.solver.time = results.solver.wallclock_time = time.perf_counter() - began
        if len(results.solution) and isinstance(model, IBlock):
            results.solution(0).symbol_map = results._smap  # Only there, since it keeps results from being written.
        if len(results.solution) and load_solutions:
            if isinstance(model, IBlock):
                model.load_solution(results.solution(0))
            else:  # Only a whole model has a store of solutions.
                (model.solutions if hasattr(model, "solutions") else ModelSolutions(model)).load_from(results)
                results.solution.clear()
        return results

    def _settings(self, options: Mapping[str, Any] | None, text: str | None, timelimit: float | None) -> Options:
        settings = Options()
        for layer in (self.options, options or {}, self._options_string_to_dict(text or "")):
            for name, value in layer.items():
                settings["time_limit" if name == "timelimit" else name] = value  # As `pyomo solve` spells it.
        if timelimit is not None:
            settings["time_limit"] = timelimit
        return settings


def _check_keywords(keywords: dict[str, Any]) -> None:
    for keyword in keywords.keys() - FILE_KEYWORDS:
        raise TypeError(f"unexpected keyword {keyword!r}; misqp's options go in options={{...}}")


def _report(answer: Answer) -> SolverResults:
    results, model = SolverResults(), answer.model
    solver, problem = results.solver, results.problem
    solver.termination_condition = TERMINATIONS[answer.status]
    solver.status = TerminationCondition.to_solver_status(solver.termination_condition)
    solver.message = solver.termination_message = answer.result.message
    problem.number_of_variables = len(model.variables)
    problem.number_of_integer_variables = int(model.integrality.sum())
    problem.number_of_continuous_variables = len(model.variables) - int(model.integrality.sum())
    problem.number_of_binary_variables = sum(variable.is_binary() for variable in model.variables)
    problem.number_of_constraints = len(model.rows)
    problem.number_of_objectives = int(model.objective is not None)
    if model.objective is not None:
        problem.sense = model.objective.sense
    problem.lower_bound, problem.upper_bound = (answer.bound, answer.objective)[:: model.sign]
    if answer.has_point:
        results._smap = SymbolMap()
        results.solution.insert(_solution(answer, results._smap))
    return results


def _solution(answer: Answer, symbols: SymbolMap) -> Solution:
    solution, model = Solution(), answer.model
    solution.status = SOLUTION_STATUSES.get(answer.status, SolutionStatus.feasible)
    solution.gap = abs(answer.objective - answer.bound) if np.isfinite(answer.bound) else None
    solution._cuid = False

    def record(table: dict[str, Any], field: str, values: Mapping[Any, float] | None) -> None:
        for item, number in (values or {}).items():
            # A block outside a model, or a kernel's part, need not have a name of its own.
            symbol = symbols.getSymbol(item, lambda item: _unique(item.name, symbols))
            table.setdefault(symbol, {})[field] = number

    record(solution.variable, "Value", answer.values())
    record(solution.variable, "Rc", answer.reduced_costs())
    record(solution.constraint, "Dual", answer.duals())
    if model.objective is not None:
        record(solution.objective, "Value", ComponentMap([(model.objective, answer.objective)]))
    return solution


def _unique(name: str | None, symbols: SymbolMap) -> str:
    return name if name and name not in symbols.bySymbol else f"{name}#{len(symbols.bySymbol)}"
