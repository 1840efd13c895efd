"""When a tree of QPs should give way to an enumeration: once the size of that is known to be within reach."""

from dataclasses import replace
from math import inf

import numpy as np
from scipy import sparse

from misqp.core.problem import Matrix, QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.discrete.lattice.enumeration import Enumeration
from misqp.miqp.discrete.lattice.forms import Ellipsoid
from misqp.miqp.model import MixedProblem
from misqp.miqp.settings import Settings
from misqp.miqp.solution_check import SolutionCheck
from misqp.qp.solve import solve as solve_qp

MOST_VARIABLES, MOST_ROWS = 150, 1500
# An iteration of a QP takes about as long as this many steps.
STEPS_IN_ITERATION = 100
# An enumeration takes over if it will take at most this many times the tree's work so far.
PATIENCE = 10
# The share of that work that a look for better points gets. It is not tried on an ellipsoid of more steps than this.
PROBE_SHARE, HOPELESS = 1.0, 1e15
# The tree's work grows this many times from one attempt to the next.
GROWTH = 4
# An enumeration sees a row only at its last variable, so the rows may give only this share of the tree's bound.
MOST_FROM_ROWS = 0.5


class LatticeChoice:
    def __init__(self, check: SolutionCheck, watch: Watch, settings: Settings) -> None:
        self.check, self.watch, self.settings, self.due = check, watch, settings, 0.0

    def attempt(self, model: MixedProblem, iterations: int) -> Enumeration | None:
        """An enumeration of the model if that promises to be quicker than a tree which has come so far."""
        incumbent, work = self.check.incumbent, STEPS_IN_ITERATION * iterations
        if work < self.due or not incumbent.count or model.n > MOST_VARIABLES or model.rows.count > MOST_ROWS:
            return None
        self.due = GROWTH * work
        problem = model.problem()
        if problem.H is None or problem.integrality is None or not problem.integrality.all():
            self.due = inf
            return None
        problem = replace(problem, H=_dense(problem.H), A=_dense(problem.A))
        multipliers = self._multipliers(problem, incumbent.cutoff - model.offset)
        if multipliers is None:
            return None
        best, least = None, inf
        for reduced in (False, True):
            point = incumbent.point
            assert point is not None
            ellipsoid = Ellipsoid(problem, model.offset, point[model.origins], incumbent.cutoff)
            form = ellipsoid.reduced_form(self.watch) if reduced else ellipsoid.bounded_form(multipliers)
            if form is None:
                continue
            enumeration = Enumeration(form, model, self.check, self.watch, self.settings)
            steps = enumeration.estimate_steps()
            if work < steps < min(HOPELESS, 10 * least) and self.settings.heuristics:
                enumeration.probe(int(PROBE_SHARE * work))
                steps = enumeration.estimate_steps()
            if steps < least:
                best, least = enumeration, steps
            if least < work:
                break
        self.due = min(self.due, max(least / PATIENCE, 1.5 * work))
        return best if least <= PATIENCE * work else None

    def _multipliers(self, problem: QuadraticProblem, cutoff: float) -> Vector | None:
        """Of the bounds, at the minimum within them; None if the rows matter too much."""
        box = replace(problem, A=np.empty((0, problem.n)), row_lower=np.empty(0), row_upper=np.empty(0))
        lowest = solve_qp(box, self.watch)
        if lowest.status is not Status.OPTIMAL:
            return None
        gain = solve_qp(problem, self.watch).objective - lowest.objective if problem.m else 0.0
        return lowest.multipliers if gain <= MOST_FROM_ROWS * (cutoff - lowest.objective) else None


def _dense(matrix: Matrix) -> Vector:
    return matrix.toarray() if isinstance(matrix, sparse.csr_array) else matrix
