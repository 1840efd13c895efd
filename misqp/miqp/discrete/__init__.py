"""Problems of integers alone whose structure gives a better or a far cheaper bound than a QP does."""

from math import inf

from misqp.core.problem import Kind, Matrix, QuadraticProblem
from misqp.core.watch import Watch
from misqp.miqp.discrete.assignment.recognise import as_assignment
from misqp.miqp.discrete.assignment.relaxation import AssignmentRelaxation
from misqp.miqp.discrete.maxcut.recognise import as_cut
from misqp.miqp.discrete.maxcut.relaxation import CycleRelaxation
from misqp.miqp.floor import objective_floor
from misqp.miqp.incumbent import Incumbent
from misqp.miqp.model import MixedProblem
from misqp.miqp.relaxation import Relaxation
from misqp.miqp.settings import Settings
from misqp.miqp.solution_check import SolutionCheck
from misqp.miqp.tree import Tree
from misqp.qp.solve import solve as solve_qp


def detect(problem: QuadraticProblem, watch: Watch, settings: Settings, cutoff: float) -> Relaxation | None:
    """A relaxation for a quadratic assignment or a sparse binary quadratic, or None if the general one is better."""
    if problem.H is None or problem.integrality is None or (problem.integrality != Kind.INTEGER).any():
        return None
    relaxation: Relaxation
    if problem.m and (assignment := as_assignment(problem)):
        relaxation = AssignmentRelaxation(assignment, _check(problem, settings), watch, settings)
    elif not problem.m and (cut := as_cut(problem)):
        relaxation = CycleRelaxation(cut, _check(problem, settings), watch, settings)
    else:
        return None
    floor = objective_floor(problem, watch) if _may_be_convex(problem.H) else -inf
    if floor == -inf:
        return relaxation
    # A convex objective has a QP bound too, and for a sum of few squares that is the better one.
    relaxation.incumbent.floor = floor if settings.lost_constant else -inf
    relaxation.incumbent.demand(cutoff)
    root = Tree(relaxation)
    root.run(1, inf, False)
    relaxation.nodes = 0  # The search does the root again, from where this has left it.
    if root.open_nodes and root.bound < (solve_qp(problem, watch).objective if problem.m else floor):
        return None
    return relaxation


def _may_be_convex(H: Matrix) -> bool:
    return bool((H.diagonal() > 0).any() and (H.diagonal() >= 0).all())


def _check(problem: QuadraticProblem, settings: Settings) -> SolutionCheck:
    model = MixedProblem.of(problem)
    incumbent = Incumbent(model.n, settings.mip_rel_gap, settings.constant, settings.doubt_limit, settings.absolute_gap)
    incumbent.step = model.objective_step
    return SolutionCheck(model, incumbent, None)
