"""The multipliers of the perspective relaxation, for use outside a tree."""

from libc.math cimport INFINITY

from misqp.core.arena cimport Arena
from misqp.miqp.onoff.ascent cimport Ascent, ascend
from misqp.miqp.onoff.envelope cimport Envelope
from misqp.miqp.onoff.switches cimport UNDECIDED, SwitchStates
from misqp.qp.codes cimport INFEASIBLE, SOLVED, Outcome

import numpy as np


def root_multipliers(model, Envelope envelope not None, double price):
    """Whether the root is feasible, the rows' multipliers or Farkas weights, and the cardinality constraint's price.

    The search for that price begins at the given one. None comes back if the QP core fails or is stopped.
    """
    cdef Arena arena = Arena()
    states = np.where(model.may_be_on & model.may_be_off, <int>UNDECIDED, model.may_be_on).astype(np.int8)
    cdef SwitchStates root = SwitchStates(NULL, model.fewest, model.most)
    root.states = <signed char*>arena.borrow(states, model.switches, 1)
    cdef Ascent ascent = Ascent(price, -INFINITY, False)
    cdef Outcome outcome
    with nogil:
        outcome = ascend(envelope, &root, &ascent, INFINITY, True)
        if outcome == SOLVED:
            outcome = envelope.solve(&root, ascent.multiplier, INFINITY)
    if outcome != SOLVED and outcome != INFEASIBLE:
        return None
    y = np.array([envelope.solver.multiplier(k) for k in range(envelope.solver.n, envelope.count_rows + 2)])
    # The envelope's last two rows state the same constraint.
    return outcome == SOLVED, y[:model.problem.m], (outcome == SOLVED) * ascent.multiplier - y[model.problem.m:].sum()
