"""The active part of a Pyomo model, as arrays and expressions."""

from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Block, Constraint, Objective, SOSConstraint, Suffix, value
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables
from pyomo.core.kernel.block import IBlock
from pyomo.repn import generate_standard_repn
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

from misqp.core.problem import Vector
from misqp.miqp.ordered_sets import OrderedSet
from misqp.plugins.pyomo.tape import Tape

# A computed bound such as 0.3 / 0.1 is meant to admit the whole number beside it.
BOUND_ROUNDING = 1e-9
SUPPORTED = (Block, Constraint, Objective, SOSConstraint, Suffix)


class PyomoProblem:
    """A model in minimising form. Its variables are the unfixed ones in use, and every member of a set."""

    def __init__(self, block: Any) -> None:
        _check_supported(block)
        objectives = list(block.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise ValueError(f"the model has several active objectives: {', '.join(item.name for item in objectives)}")
        self.objective = objectives[0] if objectives else None
        self.sign = 1 if self.objective is None else int(self.objective.sense)
        self.cost = 0.0 if self.objective is None else self.sign * self.objective.expr
        constraints = [
            row for row in block.component_data_objects(Constraint, active=True) if row.has_lb() or row.has_ub()
        ]

        self.columns = ComponentMap()
        for expression in [self.cost, *(row.body for row in constraints)]:
            for variable in identify_variables(expression, include_fixed=False):
                self.columns.setdefault(variable, len(self.columns))
        sets = [self._ordered_set(each) for each in block.component_data_objects(SOSConstraint, active=True)]
        self.sets = [each for each in sets if each.columns.size > each.order]
        self.variables = list(self.columns)
        self.lower, self.upper = _sides(self.variables)
        self.integrality = np.array([_is_integer(variable) for variable in self.variables], dtype=np.int8)
        self.values = np.array([variable.value for variable in self.variables], dtype=float)  # None gives NaN.
        for j, variable in enumerate(self.variables):
            if variable.fixed:
                self.lower[j] = self.upper[j] = value(variable)
                self.integrality[j] = 0

        terms = [generate_standard_repn(row.body, quadratic=False) for row in constraints]
        self.linear = [row for row, parts in zip(constraints, terms, strict=True) if parts.is_linear()]
        self.nonlinear = [row for row, parts in zip(constraints, terms, strict=True) if not parts.is_linear()]
        self._linear_terms = [parts for parts in terms if parts.is_linear()]

    def _ordered_set(self, component: Any) -> OrderedSet:
        items = component.get_items() if hasattr(component, "get_items") else component.items()  # As the kernel has it.
        members = [variable for variable, _ in sorted(items, key=lambda item: value(item[1]))]
        columns = [self.columns.setdefault(variable, len(self.columns)) for variable in members]
        if len(set(columns)) < len(columns):
            raise ValueError(f"the special ordered set {component.name} lists a variable twice")
        return OrderedSet(np.array(columns, dtype=np.intp), component.level)

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.lower, self.upper)

    def without_value(self) -> Any:
        """The first variable or constraint whose sides are crossed, or an integer's that hold no whole number."""
        items = [*self.variables, *self.linear, *self.nonlinear]
        lower, upper = np.hstack([[self.lower, self.upper], _sides([*self.linear, *self.nonlinear])])
        integers = np.flatnonzero(self.integrality)
        lower[integers] = np.ceil(lower[integers] - BOUND_ROUNDING)
        upper[integers] = np.floor(upper[integers] + BOUND_ROUNDING)
        return next((items[k] for k in np.flatnonzero(lower > upper)), None)

    def linear_rows(self) -> list[LinearConstraint]:
        if not self.linear:
            return []
        entries = [
            (i, self.columns[variable], coefficient)
            for i, parts in enumerate(self._linear_terms)
            for variable, coefficient in zip(parts.linear_vars, parts.linear_coefs, strict=True)
        ]
        lower, upper = _sides(self.linear) - np.array([parts.constant for parts in self._linear_terms], dtype=float)
        return [LinearConstraint(_matrix(entries, len(self.linear), len(self.variables)), lower, upper)]

    def nonlinear_rows(self) -> list[NonlinearConstraint]:
        if not self.nonlinear:
            return []
        return [NonlinearConstraint(Tape([row.body for row in self.nonlinear], self.columns), *_sides(self.nonlinear))]

    def quadratic_cost(self) -> tuple[csr_array | None, Vector, float] | None:
        """H, c and the constant, or None if the objective is not quadratic."""
        parts = generate_standard_repn(self.cost, quadratic=True)
        if parts.nonlinear_expr is not None:
            return None
        n = len(self.variables)
        c = np.zeros(n)
        c[[self.columns[variable] for variable in parts.linear_vars]] = parts.linear_coefs
        entries = [
            (self.columns[first], self.columns[second], coefficient)
            for (first, second), coefficient in zip(parts.quadratic_vars, parts.quadratic_coefs, strict=True)
        ]
        half = _matrix(entries, n, n)
        return csr_array(half + half.T) if entries else None, c, float(value(parts.constant))

    def most_violated(self, x: Vector) -> Any:
        """The constraint that x misses by most, or None if it has a value for all and misses none."""
        rows = [*self.linear, *self.nonlinear]
        lower, upper = _sides(rows)
        bodies = np.array(Tape([row.body for row in rows], self.columns)(x))
        with np.errstate(invalid="ignore"):
            excess = np.nan_to_num(np.maximum(lower - bodies, bodies - upper), nan=np.inf)
        return rows[excess.argmax()] if (excess > 0).any() else None


def _check_supported(block: Any) -> None:
    if isinstance(block, IBlock):  # The kernel has no other conditions than constraints and sets.
        return
    if not isinstance(block, BlockData):
        raise TypeError(f"model must be a ConcreteModel or a Block, not {type(block).__name__}")
    if not block.is_constructed():
        raise ValueError("the model is abstract: solve what its create_instance() returns")
    for component in block.component_objects(active=True):
        # What can be switched on and off is a condition on the solution, so ignoring it would give a wrong answer.
        if not isinstance(component, ActiveComponent) or component.ctype in SUPPORTED:
            continue
        if any(item.active for item in component.values()):
            raise ValueError(
                f"misqp cannot solve a model with an active {component.ctype.__name__} ({component.name}). "
                "Transform it into plain constraints first"
            )


def _is_integer(variable: Any) -> bool:
    if not variable.is_integer() and not variable.is_continuous():
        raise ValueError(f"the domain of {variable.name} is neither an interval nor a range of whole numbers")
    return variable.is_integer()


def _sides(items: list[Any]) -> np.ndarray:
    lower = [item.lb if item.has_lb() else -np.inf for item in items]
    upper = [item.ub if item.has_ub() else np.inf for item in items]
    return np.array([lower, upper], dtype=float)


def _matrix(entries: list[tuple[int, int, float]], m: int, n: int) -> csr_array:
    rows, columns, values = np.array(entries, dtype=float).reshape(-1, 3).T
    return csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=(m, n))
