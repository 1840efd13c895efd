"""Rounds of cutting planes at the root. They stay only if they move the bound."""

from math import isfinite

import numpy as np

from misqp.miqp.cuts.aggregation import Aggregator
from misqp.miqp.cuts.implications import separate_implications
from misqp.miqp.cuts.pool import Pool
from misqp.miqp.settings import Part
from misqp.miqp.subproblem import Subproblem

MOST_ROUNDS = 50
# A round adds a cut for each fractional integer, within these limits.
CUTS_IN_ROUND = 200, 2000
# The rounds end after this many in a row that each close less than this share of the gap.
PATIENCE, LEAST_PROGRESS = 2, 0.01
# An early incumbent overstates the gap. So a round also counts if it adds this share to what the cuts have gained.
LEAST_GROWTH = 0.001
# Cuts slow every node, so together they must close this share of the gap.
LEAST_GAIN = 0.1


def add_cuts(root: Subproblem) -> Subproblem:
    """From a solved root, one with the cuts that bind at its solution."""
    root = root.with_active_tangents()
    own_rows, current, stalls = root.model.rows.count, root, 0
    gap = _gap(root)
    for _ in range(MOST_ROUNDS):
        if not current.fractional_count or stalls == PATIENCE:
            break
        longer = _with_binding_cuts(current, own_rows, separate(current, own_rows))
        if not longer.solve_root():
            if longer.is_excluded:
                return longer
            break
        longer = longer.with_active_tangents()
        progress, gain = longer.bound - current.bound, longer.bound - root.bound
        closes = progress > LEAST_PROGRESS * max(gap - gain, LEAST_GAIN * gain)
        grows = progress > LEAST_GROWTH * gain and gain > LEAST_GAIN * gap
        stalls, current = 0 if closes or grows else stalls + 1, longer
    if current.bound - root.bound <= LEAST_GAIN * gap:
        return root
    return _with_binding_cuts(current, own_rows, Pool(current))


def separate(subproblem: Subproblem, own_rows: int) -> Pool:
    """The cuts that the solution of the subproblem violates. Its first `own_rows` rows are not cuts themselves."""
    pool, without = Pool(subproblem), subproblem.settings.without
    aggregator = Aggregator(pool)
    if Part.ROUNDING_CUTS not in without:
        aggregator.sum_rows(own_rows)
    if Part.GOMORY_CUTS not in without:
        aggregator.sum_tableau_rows()
    if Part.DISJUNCTIVE_CUTS not in without:
        separate_implications(pool)
    return pool


def _with_binding_cuts(subproblem: Subproblem, own_rows: int, pool: Pool) -> Subproblem:
    """Drop the cuts that are slack, and add the best of the pool."""
    model, working_set = subproblem.narrowed(), subproblem.working_set
    kept = working_set != 0
    kept[model.n :] |= subproblem.row_multipliers != 0
    kept[: model.n + own_rows] = True
    rows = model.rows.select(kept[model.n :])
    added = pool.add_best(rows, np.clip(subproblem.fractional_count, *CUTS_IN_ROUND))
    return subproblem.successor(model.with_rows(rows), np.append(working_set[kept], np.zeros(added, np.int8)))


def _gap(root: Subproblem) -> float:
    """Up to the cut-off, but no more than the bound's own size. With no incumbent, any gain is welcome."""
    cutoff = root.check.incumbent.cutoff
    return min(cutoff - root.bound, abs(root.bound)) if isfinite(cutoff) else 0.0
