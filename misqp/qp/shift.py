"""A problem moved so that a given point is its origin, where the terms that cancel at that point are gone."""

import numpy as np
from scipy import sparse

from misqp.core.problem import QuadraticProblem, Vector
from misqp.qp.accurate import affine, reduced_costs


class Shift:
    """The problem in d = x − centre. Its objective is the original's less the value at the centre, and less `offset`.

    The rows' `multipliers` y move the costs that they balance out of c, as (Aᵀy)ᵀd = yᵀ(Ad). For an equality that is a
    constant. Each other row with a multiplier, listed in `priced`, gets a variable for its value, with y for its cost.
    """

    def __init__(self, problem: QuadraticProblem, centre: Vector, multipliers: Vector) -> None:
        self.centre = centre
        lower, upper = affine(problem.A, -centre, problem.row_lower), affine(problem.A, -centre, problem.row_upper)
        equalities = problem.row_lower == problem.row_upper
        self.priced = priced = np.flatnonzero((multipliers != 0) & ~equalities)
        self.offset = float(multipliers[equalities] @ lower[equalities])
        H, A, count = problem.H, problem.A, priced.size
        if count:
            values = sparse.csr_array((-np.ones(count), (priced, np.arange(count))), shape=(problem.m, count))
            A = sparse.csr_array(sparse.hstack([sparse.csr_array(A), values]))
            if H is not None:
                H = sparse.csr_array(H, copy=True)
                H.resize((problem.n + count, problem.n + count))
        c = np.append(reduced_costs(problem, centre, multipliers), multipliers[priced])
        bounds = np.append(problem.lower - centre, lower[priced]), np.append(problem.upper - centre, upper[priced])
        lower[priced] = upper[priced] = 0.0
        kinds = None if problem.integrality is None else np.append(problem.integrality, np.zeros(count, np.int8))
        self.problem = QuadraticProblem(H, c, A, lower, upper, *bounds, kinds)

    def restore(self, d: Vector, original: QuadraticProblem) -> Vector:
        """The original's point. A variable at a bound is exactly there."""
        n = original.n
        x = np.where(d[:n] <= self.problem.lower[:n], original.lower, self.centre + d[:n])
        return np.where(d[:n] >= self.problem.upper[:n], original.upper, x).clip(original.lower, original.upper)
