"""An on/off problem whose H falls just short of semidefinite, as a singular covariance printed with few digits does.

Adding ½w(x − lower)(x − upper) for each variable makes the objective convex, and nowhere higher within the bounds. So
the bounds of a search on it are true, and its best point is as good as proved if that term is slight there.
"""

from dataclasses import replace

import numpy as np

from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.onoff import definite
from misqp.miqp.onoff.columns import add_diagonal
from misqp.miqp.onoff.model import OnOffModel
from misqp.miqp.onoff.relaxation import OnOffRelaxation
from misqp.miqp.onoff.split import LARGEST_SPLIT, scaled_block
from misqp.miqp.settings import Settings, Solution
from misqp.qp.error import ACCEPTABLE

# The shares of the diagonal that are tried for w. An H that needs more than the first is indefinite in earnest.
SHARES = [10.0**-digits for digits in range(6, 15)]
# The search leaves this part of the gap for the added term.
RESERVE = 0.05


class Underestimator(OnOffRelaxation):
    def __init__(self, model: OnOffModel, share: float, watch: Watch, settings: Settings) -> None:
        problem, box = model.problem, model.hull(model.may_be_on)
        assert problem.H is not None
        self.columns, self.weights = model.columns, share * problem.H.diagonal()
        self.lower, self.upper = (np.where(self.weights > 0, bound, 0.0) for bound in (box.lower, box.upper))
        H, c = add_diagonal(problem.H.copy(), self.weights), problem.c - 0.5 * self.weights * (self.lower + self.upper)
        constant = model.constant + 0.5 * float(self.weights @ (self.lower * self.upper))
        self.convex_model = replace(model, problem=replace(problem, H=H, c=c), constant=constant)
        self.allowance = max(RESERVE * settings.mip_rel_gap, ACCEPTABLE)
        settings = replace(settings, mip_rel_gap=(1 - RESERVE) * settings.mip_rel_gap)
        super().__init__(self.convex_model, watch, settings, convex=True)

    def restate(self, solution: Solution) -> Solution:
        """The solution in terms of the true objective."""
        if solution.x is None:
            return solution
        x, whole = solution.x[self.columns], solution.objective + self.settings.constant
        excess = 0.5 * float(self.weights @ ((x - self.lower) * (self.upper - x)))
        size = whole if whole >= 0 else min(-whole, solution.objective - self.incumbent.floor)
        unproved = solution.status is Status.OPTIMAL and excess > self.allowance * size
        status = Status.NUMERICAL if unproved else solution.status
        return replace(solution, status=status, objective=solution.objective + excess)


def convexifying_share(model: OnOffModel, watch: Watch) -> float | None:
    """A small share of its diagonal that makes H definite, if there is one and the curved variables are bounded."""
    H = model.problem.H
    assert H is not None
    curved, diagonal = np.flatnonzero(abs(H) @ np.ones(model.problem.n)), H.diagonal()
    widths = (model.problem.upper - model.problem.lower)[curved]
    if curved.size > LARGEST_SPLIT or not (np.isfinite(widths).all() and (diagonal[curved] > 0).all()):
        return None
    scaled, enough = scaled_block(H, curved, diagonal[curved] ** -0.5), None
    for share in SHARES:
        if not definite.factor(add_diagonal(scaled.copy(), share), watch):
            break
        enough = 2 * share
    return enough
