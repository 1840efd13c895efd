"""The level that a negative objective is measured from, in case it is a sum of squares without its constant."""

from dataclasses import replace
from math import inf

import numpy as np

from misqp.core.problem import QuadraticProblem
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.qp.solve import solve


def objective_floor(problem: QuadraticProblem, watch: Watch) -> float:
    """The least value of a quadratic objective within the bounds alone, or −inf."""
    if problem.H is None:
        return -inf
    box = replace(problem, A=np.empty((0, problem.n)), row_lower=np.empty(0), row_upper=np.empty(0))
    lowest = solve(box, watch)
    return lowest.objective if lowest.status is Status.OPTIMAL else -inf
