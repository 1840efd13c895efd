"""On/off variables and cardinality limits, branched on directly and bounded by the perspective."""

from misqp.core.problem import QuadraticProblem
from misqp.core.watch import Watch
from misqp.miqp.floor import objective_floor
from misqp.miqp.onoff.recognise import recognise
from misqp.miqp.onoff.relaxation import OnOffRelaxation
from misqp.miqp.onoff.underestimator import Underestimator, convexifying_share
from misqp.miqp.relaxation import Relaxation
from misqp.miqp.settings import Settings

# With no curvature the perspective adds nothing, and beyond this many rows cuts and pseudo-costs matter more.
FEW_ROWS = 10


def detect(problem: QuadraticProblem, watch: Watch, settings: Settings) -> Relaxation | None:
    """A relaxation that uses the problem's on/off structure, or None if the general one suits it better."""
    model = recognise(problem)
    if model is None:
        return None
    H, switches = model.problem.H, model.switches
    curved = H is not None and H.diagonal()[:switches].any()
    # An objective of fixed costs alone would give the QP core nothing to take its scale from.
    if not curved and (model.problem.m > FEW_ROWS or not model.problem.c.any()):
        return None
    relaxation = OnOffRelaxation(model, watch, settings)
    if not relaxation.convex:
        # Only a careful search has a way on, should the underestimator's proof fall short.
        if not settings.doubt_limit or (share := convexifying_share(model, watch)) is None:
            return None
        relaxation = underestimator = Underestimator(model, share, watch, settings)
        model = underestimator.convex_model
    if settings.lost_constant and (model.problem.c.any() or settings.constant < 0):
        least_fixed = model.constant + model.fixed_cost.clip(max=0).sum()
        relaxation.incumbent.floor = objective_floor(model.hull(model.may_be_on), watch) + least_fixed
    return relaxation
