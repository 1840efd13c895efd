"""A quadratic problem whose only discrete choices are which variables are zero."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Matrix, QuadraticProblem, Vector

# A row limits the cardinality only where it would be broken by this share of its terms, which no QP lets pass.
CLEAR_EXCESS = 1e-7
# Budgets come first in most models, and a long list of dense rows would make this look cost more than it saves.
ROWS_TRIED = 10


@dataclass(frozen=True, slots=True)
class OnOffModel:
    """The problem without its binaries, and the way back to it.

    The first `switches` variables are either off, at zero, or on, between their bounds in `problem`. The other
    variables are continuous. Arrays not described otherwise have one entry a switch.

    Attributes
    ----------
    fixed_cost
        What being on adds to the objective.
    counted, fewest, most
        Between `fewest` and `most` of the counted switches are on.
    may_be_on, may_be_off
        The states that the bounds leave open. At least one holds.
    size, columns
        The number of variables in the original problem, and the place there of each variable of `problem`.
    binaries, inverted
        The place of the switch's binary in the original problem, or -1; and whether 1 means off.
    """

    problem: QuadraticProblem
    constant: float
    fixed_cost: Vector
    counted: NDArray[np.bool_]
    fewest: int
    most: int
    may_be_on: NDArray[np.bool_]
    may_be_off: NDArray[np.bool_]
    size: int
    columns: NDArray[np.intp]
    binaries: NDArray[np.intp]
    inverted: NDArray[np.bool_]

    @classmethod
    def of(cls, problem: QuadraticProblem, may_be_on: NDArray[np.bool_], fewest: int, most: int) -> Self:
        """A problem whose first variables are switches, all counted, with no fixed costs and no binaries."""
        switches = may_be_on.size
        everyone = np.ones(switches, bool)
        layout = problem.n, np.arange(problem.n), np.full(switches, -1), ~everyone
        return cls(problem, 0.0, np.zeros(switches), everyone, fewest, most, may_be_on, everyone, *layout)

    @property
    def switches(self) -> int:
        return self.fixed_cost.size

    def with_implied_cardinality(self) -> Self:
        """Tighten the cardinality by each row that has every counted switch. Weights of 0.3 to 0.32 cannot sum to 1."""
        problem, members = self.problem, np.flatnonzero(self.counted)
        others = np.ones(problem.n, bool)
        others[members] = False
        lower, upper = problem.lower.copy(), problem.upper.copy()
        uncounted = np.flatnonzero(~self.counted)
        lower[uncounted], upper[uncounted] = lower[uncounted].clip(max=0), upper[uncounted].clip(min=0)
        pattern = problem.A != 0
        # A row with a free variable, such as an exposure to a factor, limits nothing.
        limiting = ~(pattern @ ((lower == -np.inf) & (upper == np.inf)))
        rows = np.flatnonzero(limiting & (np.asarray(pattern.sum(axis=1)).ravel() >= members.size))[:ROWS_TRIED]
        A = dense_rows(problem.A, rows)
        A, rhs = np.concatenate([A, -A]), np.concatenate([problem.row_upper[rows], -problem.row_lower[rows]])
        least = A * np.where(A > 0, lower, np.where(A < 0, upper, 0))
        terms = np.concatenate([least[:, others].sum(axis=1, keepdims=True), np.sort(least[:, members])], axis=1)
        broken = terms.cumsum(axis=1) > rhs[:, None] + CLEAR_EXCESS * (1 + abs(terms).cumsum(axis=1))
        sizes = np.flatnonzero(~broken.any(axis=0))
        fewest, most = (int(sizes[0]), int(sizes[-1])) if sizes.size else (1, 0)
        # That one switch must be on is never news to the relaxation.
        return replace(self, fewest=max(self.fewest, fewest if fewest > min(most, 1) else 0), most=min(self.most, most))

    def hull(self, alive: NDArray[np.bool_]) -> QuadraticProblem:
        """The problem with each switch's bounds stretched to take in zero. One that is not alive is zero."""
        lower, upper, switches = self.problem.lower.copy(), self.problem.upper.copy(), slice(self.switches)
        lower[switches] = np.where(alive, lower[switches].clip(max=0), 0.0)
        upper[switches] = np.where(alive, upper[switches].clip(min=0), 0.0)
        return replace(self.problem, lower=lower, upper=upper)

    def restricted(self, kept: NDArray[np.bool_]) -> Self:
        """Without the other switches, which must have no binaries and be free to stay off."""
        if kept.all():
            return self
        problem, variables = self.problem, np.append(np.flatnonzero(kept), np.arange(self.switches, self.problem.n))
        part = replace(
            problem,
            H=None if problem.H is None else submatrix(problem.H, variables, variables),
            c=problem.c[variables],
            A=submatrix(problem.A, np.arange(problem.m), variables),
            lower=problem.lower[variables],
            upper=problem.upper[variables],
        )
        by_switch = ("fixed_cost", "counted", "may_be_on", "may_be_off", "binaries", "inverted")
        arrays = {name: getattr(self, name)[kept] for name in by_switch}
        return replace(self, problem=part, columns=self.columns[variables], **arrays)

    def restore(self, point: Vector) -> Vector:
        """The original variables, from this model's followed by a 0 or 1 for each switch."""
        x = np.zeros(self.size)
        x[self.columns] = point[: self.problem.n]
        explicit = self.binaries >= 0
        x[self.binaries[explicit]] = ((point[self.problem.n :] != 0) != self.inverted)[explicit]
        return x

    def support(self, x: Vector) -> NDArray[np.bool_]:
        """Which switches a point in the original variables has on."""
        nonzero = x[self.columns[: self.switches]] != 0
        on = np.where(self.binaries >= 0, (x[self.binaries] > 0.5) != self.inverted, nonzero)
        return (on & self.may_be_on) | ~self.may_be_off


def dense_rows(M: Matrix, rows: NDArray[np.intp]) -> Vector:
    return M[rows] if isinstance(M, np.ndarray) else M[rows].toarray()


def submatrix(M: Matrix, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Matrix:
    return np.ascontiguousarray(M[np.ix_(rows, columns)]) if isinstance(M, np.ndarray) else M[rows][:, columns]
