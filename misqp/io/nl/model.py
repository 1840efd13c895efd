"""A model as read from an .nl file."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from misqp.api.formulas import as_functions
from misqp.api.inputs import as_vector
from misqp.api.modelled import solve_model_of_formulas
from misqp.api.workers import as_threads
from misqp.core.options import Options, OptionsLike
from misqp.core.problem import Vector
from misqp.core.status import Interrupted
from misqp.core.watch import Watch
from misqp.formula.problem import FormulaProblem
from misqp.miqp.ordered_sets import OrderedSet


class NlModel:
    """A model whose objective and rows are formulas. One model serves one thread at a time.

    Attributes
    ----------
    x0, bounds, integrality
        The arguments of `misqp.minimize` that have the same names.
    maximize : bool
    name : str
    variable_names, row_names : tuple of str
        In the file's order, which is its writer's choice.
    """

    def __init__(
        self,
        problem: FormulaProblem,
        sets: Sequence[OrderedSet],
        maximize: bool,
        name: str,
        variable_names: tuple[str, ...],
        row_names: tuple[str, ...],
    ) -> None:
        self._problem, self._sets, self._sign = problem, sets, -1.0 if maximize else 1.0
        self.maximize, self.name, self.variable_names, self.row_names = maximize, name, variable_names, row_names
        self.x0, self.integrality = problem.x0.copy(), problem.integer.astype(np.int8)
        self.bounds = Bounds(problem.lower.copy(), problem.upper.copy())

    @cached_property
    def _functions(self) -> tuple[Callable[[Vector], float], list[Any]]:
        return as_functions(self._problem)

    @property
    def fun(self) -> Callable[[Vector], float]:
        """The objective for `misqp.minimize`, which is negated if the file asks for a maximum."""
        return self._functions[0]

    @property
    def constraints(self) -> list[Any]:
        """The rows for `misqp.minimize`. Special ordered sets are not among them; only `solve` knows those."""
        return self._functions[1]

    def objective(self, x: ArrayLike) -> float:
        """Return the objective as the file states it, with its sign.

        Parameters
        ----------
        x : array_like
            A value for each variable.
        """
        return self._sign * self.fun(as_vector("x", x, self._problem.n)) + 0.0

    def solve(self, options: OptionsLike = None, *, workers: int | None = None) -> OptimizeResult:
        """Solve the model from its formulas.

        Parameters
        ----------
        options : dict, list of str or Options, optional
            Such as ``time_limit``, ``mip_rel_gap``, ``search_effort`` and ``convex``.
        workers : int, optional
            As in `solve_miqp`, for a model with linear rows and a linear or quadratic objective.

        Returns
        -------
        OptimizeResult
            ``x``, ``fun``, ``success``, ``status``, ``message``, ``feasible``, ``maxcv`` and ``nit``. A model that
            went to the tree also has ``mip_dual_bound``, ``mip_gap`` and ``mip_node_count``, and a solved one without
            integers has ``multipliers``. All are in the file's sense: for a maximum, the bound is an upper one.

        Raises
        ------
        Interrupted
            On Ctrl-C, with the best point so far.
        """
        store, threads = Options(options), as_threads(workers)
        names = self.row_names.__getitem__, self.variable_names.__getitem__
        try:
            result = solve_model_of_formulas(
                self._problem, store, Watch(store["time_limit"]), *names, sets=self._sets, workers=threads
            )
        except Interrupted as interruption:
            self._restate(interruption.result)
            raise
        self._restate(result)
        return result

    def _restate(self, result: OptimizeResult) -> None:
        for field in ("fun", "mip_dual_bound", "multipliers", "bound_multipliers"):
            if result.get(field) is not None:
                result[field] = self._sign * result[field] + 0.0

    def __repr__(self) -> str:
        return (
            f"<NlModel {self.name!r}: {'maximise' if self.maximize else 'minimise'}, "
            f"{self.x0.size} variables ({self.integrality.sum()} integer), {len(self.row_names)} rows>"
        )
