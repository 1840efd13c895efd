"""Reductions that keep at least one optimum, repeated while they find anything."""

from misqp.core.watch import Watch
from misqp.miqp.model import MixedProblem
from misqp.miqp.presolve.columns import eliminate, fix_dominated
from misqp.miqp.presolve.rows import merge_parallel, tighten

# A chain of substitutions halves in each round, and little else is left to find after this many.
MOST_ROUNDS = 15


def presolve(model: MixedProblem, watch: Watch) -> MixedProblem | None:
    """A smaller and tighter model, or None if there is no feasible point."""
    if model.has_crossed_bounds:
        return None
    model = model.with_rows(model.rows.copy())
    for _ in range(MOST_ROUNDS):
        changes = tighten(model)
        if changes < 0 or not merge_parallel(model):
            return None
        fix_dominated(model)
        smaller = eliminate(model)
        if smaller is None:
            return None
        if (smaller is model and not changes) or watch.expired():
            return smaller
        model = smaller
    return model
