"""Find on/off variables and a cardinality limit in a model with binaries or semi-continuous variables.

Every integer variable has to be a binary that switches one continuous variable, through rows that hold just the two of
them. Beyond those, binaries may appear in the linear objective and in rows that count one set of them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from misqp.core.problem import Kind, QuadraticProblem, Vector
from misqp.miqp.onoff.model import OnOffModel, submatrix

# A limit such as 0.3 / 0.1 misses its whole number, or another limit, by rounding alone.
WHOLE_TOLERANCE = 1e-9
# A right-hand side from which a binary's term leaves no more than this share is zero.
CANCELLATION = 1e-15
# With fewer entries than this in H and A, the calls to scipy.sparse would take longer than the search.
SMALL_PROBLEM = 50_000

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


class Ranges(NamedTuple):
    """An interval for each variable."""

    lower: Vector
    upper: Vector

    def narrow(self, variables: Indices, coefficients: Vector, lower: Vector, upper: Vector) -> None:
        """Impose lower ≤ coefficient·x ≤ upper on each listed variable."""
        rising = coefficients > 0
        np.maximum.at(self.lower, variables, np.where(rising, lower, upper) / coefficients)
        np.minimum.at(self.upper, variables, np.where(rising, upper, lower) / coefficients)
        touching = self.empty() & np.isclose(self.lower, self.upper, rtol=WHOLE_TOLERANCE, atol=0)
        self.upper[touching] = self.lower[touching]

    def copy(self) -> "Ranges":
        return Ranges(self.lower.copy(), self.upper.copy())

    def contain(self, value: float) -> Mask:
        return (self.lower <= value + WHOLE_TOLERANCE * value) & (value - WHOLE_TOLERANCE * value <= self.upper)

    def empty(self) -> Mask:
        return self.lower > self.upper

    def at_most_zero(self) -> Mask:
        """Where the interval holds nothing but zero, or nothing at all."""
        return ((self.lower == 0) & (self.upper == 0)) | self.empty()


class Links(NamedTuple):
    """For each variable: its binary or -1, whether that is 1 for off, and its range when on and when off."""

    binary: Indices
    inverted: Mask
    on: Ranges
    off: Ranges


def recognise(problem: QuadraticProblem) -> OnOffModel | None:
    """The same problem as an on/off model, or None if it is not one."""
    kinds = problem.integrality
    if kinds is None or (kinds == Kind.SEMI_INTEGER).any():
        return None
    binary = kinds == Kind.INTEGER
    semi = (kinds == Kind.SEMI_CONTINUOUS) & ((problem.lower > 0) | (problem.upper < 0))
    if 2 * binary.sum() > problem.n or not (binary.any() or semi.any()):
        return None
    problem = dense_if_small(problem)
    if problem.H is not None and abs(problem.H[np.flatnonzero(binary)]).sum() > 0:
        return None

    A = csr_array(problem.A, copy=True)
    A.eliminate_zeros()
    lengths = np.diff(A.indptr)
    binaries_in_row = np.diff(np.append(0, np.cumsum(binary[A.indices]))[A.indptr])
    single = lengths == 1
    linking = (lengths == 2) & (binaries_in_row == 1)
    counting = (lengths > 1) & (binaries_in_row == lengths)
    ordinary = ~single & (binaries_in_row == 0)
    if not (single | linking | counting | ordinary).all():
        return None

    ranges = Ranges(
        np.where(semi, np.minimum(problem.lower, 0), problem.lower),
        np.where(semi, np.maximum(problem.upper, 0), problem.upper),
    )
    entries = A.indptr[:-1][single]
    ranges.narrow(A.indices[entries], A.data[entries], problem.row_lower[single], problem.row_upper[single])
    if (ranges.lower[binary] <= -1).any() or (ranges.upper[binary] >= 2).any() or ranges.empty().any():
        return None
    links = find_links(problem, A, linking, binary, ranges)
    if links is None:
        return None
    links.on.lower[semi] = np.maximum(links.on.lower, problem.lower)[semi]
    links.on.upper[semi] = np.minimum(links.on.upper, problem.upper)[semi]

    switched = np.flatnonzero(semi | (links.binary >= 0))
    binaries, inverted = links.binary[switched], links.inverted[switched]
    count = find_count(problem, A, counting, binaries, inverted)
    if count is None:
        return None
    counted, fewest, most = count
    cost = np.where(binaries >= 0, problem.c[binaries], 0.0)
    fixed_cost = np.where(inverted, -cost, cost)
    may_be_on = ~links.on.empty()[switched]
    may_be_off = links.off.contain(0)[switched]
    # A semi-continuous variable may be zero with its binary on. That third state must never be the better choice.
    third_state_matters = (fixed_cost < 0) | (counted & (fewest > 0)) | ~may_be_off
    if (semi[switched] & (binaries >= 0) & third_state_matters).any() or not (may_be_on | may_be_off).all():
        return None

    columns = np.append(switched, np.flatnonzero(~binary & ~semi & (links.binary < 0)))
    lower, upper = links.on.lower[columns], links.on.upper[columns]
    never_on = np.flatnonzero(~may_be_on)
    lower[never_on] = upper[never_on] = 0.0
    rows = np.flatnonzero(ordinary)
    reduced = QuadraticProblem(
        None if problem.H is None else submatrix(problem.H, columns, columns),
        problem.c[columns],
        submatrix(problem.A, rows, columns),
        problem.row_lower[rows],
        problem.row_upper[rows],
        lower,
        upper,
    )
    constant = float(cost[inverted].sum())
    return OnOffModel(
        reduced,
        constant,
        fixed_cost,
        counted,
        fewest,
        most,
        may_be_on,
        may_be_off,
        problem.n,
        columns,
        binaries,
        inverted,
    )


def dense_if_small(problem: QuadraticProblem) -> QuadraticProblem:
    H, A = problem.H, problem.A
    if problem.n * (problem.n + problem.m) > SMALL_PROBLEM:
        return problem
    return replace(
        problem, H=H.toarray() if isinstance(H, csr_array) else H, A=A.toarray() if isinstance(A, csr_array) else A
    )


def find_links(problem: QuadraticProblem, A: csr_array, rows: Mask, binary: Mask, ranges: Ranges) -> Links | None:
    """Pair each binary with the one variable that it can force to zero."""
    first = A.indptr[:-1][rows]
    binary_first = binary[A.indices[first]]
    z_entries, x_entries = first + ~binary_first, first + binary_first
    z, x = A.indices[z_entries], A.indices[x_entries]
    partner = np.full(problem.n, -1)
    partner[x] = z
    linked = partner >= 0
    if (partner[x] != z).any() or not np.array_equal(np.sort(partner[linked]), np.flatnonzero(binary)):
        return None

    at_zero, at_one = ranges.copy(), ranges.copy()
    for value, given in enumerate((at_zero, at_one)):
        shift = value * A.data[z_entries]
        rhs = np.array([problem.row_lower[rows], problem.row_upper[rows]]) - shift
        rhs[abs(rhs) <= CANCELLATION * abs(shift)] = 0.0
        given.narrow(x, A.data[x_entries], *rhs)
        given.lower[linked & ~ranges.contain(value)[partner]] = np.inf
        given.upper[given.lower == np.inf] = -np.inf
    inverted = linked & ~at_zero.at_most_zero()
    if (inverted & ~at_one.at_most_zero()).any():
        return None
    on, off = np.where(inverted, at_zero, at_one), np.where(inverted, at_one, at_zero)
    return Links(partner, inverted, Ranges(*on), Ranges(*off))


def find_count(
    problem: QuadraticProblem, A: csr_array, rows: Mask, binaries: Indices, inverted: Mask
) -> tuple[Mask, int, int] | None:
    """The switches that the rows count, and the fewest and most that may be on. With no rows, all are counted."""
    counted = np.ones(binaries.size, bool)
    fewest, most = 0.0, float(binaries.size)
    for place, row in enumerate(np.flatnonzero(rows)):
        entries = slice(A.indptr[row], A.indptr[row + 1])
        coefficients = np.zeros(problem.n)
        coefficients[A.indices[entries]] = A.data[entries]
        weights = np.where(binaries >= 0, coefficients[binaries], 0.0)
        all_off = weights[inverted].sum()
        weights[inverted] *= -1
        members = weights != 0
        weight = weights[members][0]
        if (weights[members] != weight).any() or (place and (members != counted).any()):
            return None
        limits = sorted((rhs - all_off) / weight for rhs in (problem.row_lower[row], problem.row_upper[row]))
        counted, fewest, most = members, max(fewest, limits[0]), min(most, limits[1], members.sum())
    fewest, most = np.ceil(fewest - WHOLE_TOLERANCE), np.floor(most + WHOLE_TOLERANCE)
    return counted, int(min(fewest, binaries.size + 1)), int(max(most, -1))
