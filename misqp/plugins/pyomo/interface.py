"""The solver that the factory of ``pyomo.contrib.solver`` returns."""

import datetime
import time
from collections.abc import Mapping, Sequence
from typing import Any

from pyomo.common.config import Bool, ConfigValue
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core.staleflag import StaleFlagManager

from misqp.core.options import Options
from misqp.core.status import Status
from misqp.plugins.pyomo.solver import MISQP
from misqp.plugins.pyomo.solving import VERSION, Answer, solve_model

TERMINATIONS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.LOCAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.NO_FEASIBLE_POINT: TerminationCondition.locallyInfeasible,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.WORK_LIMIT: TerminationCondition.iterationLimit,
    Status.STOPPED: TerminationCondition.interrupted,
    Status.NUMERICAL: TerminationCondition.error,
}


class Loader(SolutionLoader):
    def __init__(self, model: Any, answer: Answer) -> None:
        self._pyomo_model, self._answer = model, answer

    def get_number_of_solutions(self) -> int:
        return int(self._answer.has_point)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return _chosen(self._answer.values(), vars_to_load, util.NoSolutionError)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return _chosen(self._answer.duals(), cons_to_load, util.NoDualsError)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return _chosen(self._answer.reduced_costs(), vars_to_load, util.NoReducedCostsError)

    def load_import_suffixes(self) -> None:
        """A suffix that this kind of model has no values for is left empty."""
        suffixes = self._collect_and_clear_import_suffixes()
        for name, values in (("dual", self._answer.duals()), ("rc", self._answer.reduced_costs())):
            if name in suffixes and values is not None:
                suffixes[name].update(values)


def _chosen(values: Any, wanted: Sequence[Any] | None, absence: type[Exception]) -> Mapping[Any, float]:
    if values is None:
        raise absence()
    return values if wanted is None else type(values)((item, values[item]) for item in wanted if item in values)


class Solver(SolverBase):
    """misqp's options go in ``solver_options``."""

    CONFIG = BranchAndBoundConfig()
    CONFIG.declare(
        "warmstart_discrete_vars",
        ConfigValue(default=False, domain=Bool, description="Start branch and cut from the variables' values."),
    )

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION

    def solve(self, model: Any, **keywords: Any) -> Results:
        started, began = datetime.datetime.now(datetime.UTC), time.perf_counter()
        config = self.config(value=keywords, preserve_implicit=True)
        options = Options(config.solver_options.value())
        for name, value in (("time_limit", config.time_limit), ("mip_rel_gap", config.rel_gap)):
            if value is not None:
                options[name] = value
        StaleFlagManager.mark_all_as_stale()
        answer = solve_model(model, options, config.warmstart_discrete_vars, config.tee)

        results = self._report(model, answer)
        results.solver_config = config
        if config.raise_exception_on_nonoptimal_result and results.solution_status != SolutionStatus.optimal:
            raise util.NoOptimalSolutionError(f"{util.NoOptimalSolutionError.default_message} {results.solver_log}")
        if config.load_solutions:
            if not answer.has_point:
                raise util.NoFeasibleSolutionError()
            results.solution_loader.load_solution()
        results.timing_info.start_timestamp, results.timing_info.wall_time = started, time.perf_counter() - began
        return results

    def _report(self, model: Any, answer: Answer) -> Results:
        results = Results()
        results.solver_name, results.solver_version, results.solver_log = self.name, VERSION, answer.result.message
        results.termination_condition = TERMINATIONS[answer.status]
        results.solution_loader = Loader(model, answer)
        results.extra_info.status = answer.status
        if answer.has_point:
            # Here "optimal" means that the solver's own test was met, as with Ipopt. The bound tells a proof apart.
            results.solution_status = SolutionStatus.optimal if answer.result.success else SolutionStatus.feasible
        if answer.model.objective is not None:
            results.incumbent_objective = answer.objective if answer.has_point else None
            results.objective_bound = answer.bound
        return results


SolverFactory.register("misqp", doc="Mixed-integer linear, quadratic and nonlinear models")(Solver, MISQP)
