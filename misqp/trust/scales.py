"""The one owner of the sizes against which steps, gains and violations are measured."""

import numpy as np

from misqp.core.intervals import Box
from misqp.core.problem import Vector
from misqp.trust.problem import NonlinearProblem
from misqp.trust.scaling import side_sizes
from misqp.trust.settings import SCALING


class Scales:
    """Each array is replaced and never written to, so a stage may keep the ones that it started with.

    Attributes
    ----------
    variables : ndarray
        The length of a typical move of each variable; 1 for an integer.
    objective : float
        How much the objective changes over a typical move of one variable.
    rows : ndarray
        The same for the linear rows and then the nonlinear ones.
    functions : ndarray
        The same for the objective and then the nonlinear rows.
    """

    def __init__(self, problem: NonlinearProblem) -> None:
        self._problem = problem
        self.set_variables(np.ones(problem.n))
        self.forget_functions()

    def sizes_at(self, x: Vector) -> Vector:
        """The scales, grown with each variable that has gone far both from zero and from its start."""
        problem = self._problem
        travelled = np.minimum(np.abs(x), np.abs(x - problem.x0))
        return np.where(problem.integer, 1.0, np.maximum(self.variables, travelled))

    def near_bounds(self, x: Vector) -> Box:
        """The bounds without those so far from x that they only stand for infinity, as 1e9 often does."""
        problem, reach = self._problem, SCALING.far_bound * np.maximum(self.variables, np.abs(x))
        lower = np.where(x - problem.lower > reach, -np.inf, problem.lower)
        return Box(lower, np.where(problem.upper - x > reach, np.inf, problem.upper))

    def set_variables(self, lengths: Vector) -> None:
        self.variables = lengths

    def set_functions(self, objective: float, rows: Vector) -> None:
        self.objective, self.rows = objective, rows
        self.functions = np.concatenate([[objective], rows[self._problem.row_lower.size :]])

    def forget_functions(self) -> None:
        """Go back to what is known without an evaluation: a linear row's size, and a small side of a nonlinear one."""
        problem = self._problem
        linear = (np.abs(problem.A) * self.variables).max(axis=1, initial=0.0)
        sizes = np.concatenate([linear, np.minimum(side_sizes(problem.nonlinear_lower, problem.nonlinear_upper), 1.0)])
        self.set_functions(1.0, np.where(sizes > 0, sizes, 1.0))
