"""On/off variables and cardinality limits, branched on directly and bounded by the perspective."""

from dataclasses import replace

from misqp.core.problem import QuadraticProblem
from misqp.core.watch import Watch
from misqp.miqp.floor import objective_floor
from misqp.miqp.onoff.model import OnOffModel
from misqp.miqp.onoff.recognise import recognise
from misqp.miqp.onoff.relaxation import OnOffRelaxation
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
    # An objective of fees alone would give the QP core nothing to take its scale from.
    if not curved and (model.problem.m > FEW_ROWS or not model.problem.c.any()):
        return None
    relaxation = OnOffRelaxation(model, watch, settings)
    if not relaxation.convex:
        return None
    if settings.lost_constant and (model.problem.c.any() or settings.constant < 0):
        fees = model.constant + model.fee.clip(max=0).sum()
        relaxation.incumbent.floor = objective_floor(_with_zeros(model), watch) + fees
    return relaxation


def _with_zeros(model: OnOffModel) -> QuadraticProblem:
    """The problem with each switch's bounds stretched to take in zero."""
    lower, upper = model.problem.lower.copy(), model.problem.upper.copy()
    lower[: model.switches] = lower[: model.switches].clip(max=0)
    upper[: model.switches] = upper[: model.switches].clip(min=0)
    return replace(model.problem, lower=lower, upper=upper)
