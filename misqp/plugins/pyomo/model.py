"""The active part of a Pyomo model, as formulas."""

from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Objective, SOSConstraint, Suffix, value
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.kernel.block import IBlock

from misqp.core.watch import Watch
from misqp.formula.graph import constant, scaled
from misqp.formula.problem import FormulaProblem
from misqp.miqp.ordered_sets import OrderedSet
from misqp.plugins.pyomo.translation import ReadingCutShort, Translator

SUPPORTED = (Block, Constraint, Objective, SOSConstraint, Suffix)


class PyomoProblem:
    """A model in minimising form. Its variables are the unfixed ones in use, and every member of a set."""

    def __init__(self, block: Any, watch: Watch) -> None:
        _check_supported(block)
        objectives = list(block.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise ValueError(f"the model has several active objectives: {', '.join(item.name for item in objectives)}")
        self.objective = objectives[0] if objectives else None
        self.sign = 1 if self.objective is None else int(self.objective.sense)
        translator = Translator(watch)
        self.columns, self.rows, self.is_read = translator.columns, [], True
        graph = translator.graph
        functions, sides = [graph.node(constant(0))], []
        try:
            if self.objective is not None:
                functions[0] = graph.node(scaled(self.sign, translator.translate(self.objective.expr)))
            for row in block.component_data_objects(Constraint, active=True):
                if (pair := _sides_of(row)) != (-np.inf, np.inf):
                    functions.append(graph.node(translator.translate(row.body)))
                    self.rows.append(row)
                    sides.append(pair)
        except ReadingCutShort:
            self.is_read = False
        sets = [self._ordered_set(each) for each in block.component_data_objects(SOSConstraint, active=True)]
        self.sets = [each for each in sets if each.columns.size > each.order]
        self.variables = list(self.columns)
        self.lower, self.upper = _sides(self.variables)
        self.integrality = np.array([_is_integer(variable) for variable in self.variables], dtype=np.int8)
        for j, variable in enumerate(self.variables):
            if variable.fixed:
                self.lower[j] = self.upper[j] = value(variable)
                self.integrality[j] = 0
        integer = self.integrality == 1
        start = np.nan_to_num(np.array([variable.value for variable in self.variables], dtype=float))  # None gives NaN.
        row_lower, row_upper = np.array(sides, dtype=float).reshape(-1, 2).T.copy()
        self.formulas = FormulaProblem(graph, functions, row_lower, row_upper, self.lower, self.upper, integer, start)

    def _ordered_set(self, component: Any) -> OrderedSet:
        items = component.get_items() if hasattr(component, "get_items") else component.items()  # As the kernel has it.
        members = [variable for variable, _ in sorted(items, key=lambda item: value(item[1]))]
        columns = [self.columns.setdefault(variable, len(self.columns)) for variable in members]
        if len(set(columns)) < len(columns):
            raise ValueError(f"the special ordered set {component.name} lists a variable twice")
        return OrderedSet(np.array(columns, dtype=np.intp), component.level)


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


def _sides_of(item: Any) -> tuple[float, float]:
    lower, upper = item.lb, item.ub
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def _sides(items: list[Any]) -> np.ndarray:
    return np.array([_sides_of(item) for item in items], dtype=float).reshape(-1, 2).T.copy()
