"""The stages that need to see the formulas."""

from misqp.formula.problem import FormulaProblem
from misqp.formula.quadratic import is_quadratic
from misqp.relaxed.linear_trees import LinearTrees
from misqp.relaxed.neighbourhoods import Neighbourhoods
from misqp.relaxed.stages import Stage
from misqp.relaxed.state import State
from misqp.relaxed.tabu import TabuWalks


def formula_stages(state: State, neighbourhoods: Neighbourhoods) -> list[Stage]:
    problem, stages = state.problem, list[Stage]()
    assert isinstance(problem, FormulaProblem)
    is_lattice = state.integers.size == (state.box[0] < state.box[1]).sum()
    if is_lattice and all(is_quadratic(problem.graph, term) for term in problem.parts.terms):
        stages.append(TabuWalks(state, problem))
    return [*stages, LinearTrees(state, problem, neighbourhoods)]
