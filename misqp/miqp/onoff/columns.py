"""Lay out the QP whose costs and bounds `Envelope` sets at each node.

A switch has an arm for each sign that it can take. An arm's size is the sum of two columns: `near`, up to the
breakpoint, where the envelope is linear, and `far`, beyond it, which carries the diagonal.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array, vstack

from misqp.core.problem import Matrix, QuadraticProblem, Vector
from misqp.miqp.onoff.model import OnOffModel

AnyMatrix = TypeVar("AnyMatrix", bound=Matrix)


@dataclass(frozen=True, slots=True)
class Columns:
    """The QP and its arms. Arm a has column a as `near`; `far` is -1 where the envelope has a single piece."""

    problem: QuadraticProblem
    switch: NDArray[np.intp]
    sign: Vector
    least: Vector
    greatest: Vector
    far: NDArray[np.intp]


def lay_out(model: OnOffModel, diagonal: Vector, alive: NDArray[np.bool_]) -> Columns:
    """The columns of the switches that are `alive`, and then the continuous variables."""
    problem, switches = model.problem, model.switches
    lower, upper = problem.lower[:switches], problem.upper[:switches]
    rising, falling = np.flatnonzero(alive & ((upper > 0) | (lower == 0))), np.flatnonzero(alive & (lower < 0))
    switch = np.append(rising, falling)
    sign = np.repeat([1.0, -1.0], [rising.size, falling.size])
    least = np.maximum(np.append(lower[rising], -upper[falling]), 0.0)
    greatest = np.append(upper[rising], -lower[falling])
    bent = np.flatnonzero((diagonal[switch] > 0) | (least > 0) & ((model.fixed_cost[switch] < 0) | (model.fewest > 0)))
    far = np.full(switch.size, -1)
    far[bent] = switch.size + np.arange(bent.size)

    continuous = np.arange(switches, problem.n)
    variables = np.concatenate([switch, switch[bent], continuous])
    signs = np.concatenate([sign, sign[bent], np.ones(continuous.size)])
    arms = np.append(np.arange(switch.size), bent)
    H = problem.H
    if H is not None:
        remainder = add_diagonal(H.copy(), -np.append(diagonal, np.zeros(continuous.size)))
        own = np.zeros(variables.size)
        own[far[bent]] = diagonal[switch[bent]]
        H = add_diagonal(spread(spread(remainder, variables, signs, 1), variables, signs, 0), own)

    # The cardinality constraint as two rows, Σ|x|/u ≤ most and Σ near/l ≥ fewest, whose bounds `Envelope` sets. They
    # show infeasibility at once, where a multiplier would only grow.
    cardinality = np.zeros((2, variables.size))
    np.divide(model.counted[switch][arms], greatest[arms], out=cardinality[0, : arms.size], where=greatest[arms] > 0)
    np.divide(model.counted[switch], least, out=cardinality[1, : switch.size], where=least > 0)
    A = spread(problem.A, variables, signs, 1)
    A = np.vstack([A, cardinality]) if isinstance(A, np.ndarray) else csr_array(vstack([A, csr_array(cardinality)]))
    row_lower, row_upper = np.append(problem.row_lower, [-np.inf] * 2), np.append(problem.row_upper, [np.inf] * 2)

    lower = np.append(np.zeros(arms.size), problem.lower[continuous])
    upper = np.append(greatest[arms], problem.upper[continuous])
    relaxed = QuadraticProblem(H, signs * problem.c[variables], A, row_lower, row_upper, lower, upper)
    return Columns(relaxed, switch, sign, least, greatest, far)


def spread(M: Matrix, variables: NDArray[np.intp], signs: Vector, axis: int) -> Matrix:
    """M's row or column for each of `variables`, times its sign."""
    if isinstance(M, np.ndarray):
        result = M.take(variables, axis, mode="clip")  # The default mode copies twice.
        result.swapaxes(0, axis)[signs < 0] *= -1
        return result
    choice = csr_array((signs, (np.arange(signs.size), variables)), shape=(signs.size, M.shape[axis]))
    return csr_array(M @ choice.T if axis else choice @ M)


def add_diagonal(M: AnyMatrix, diagonal: Vector | float) -> AnyMatrix:
    """M + diag(diagonal), in place if M is dense."""
    if isinstance(M, np.ndarray):
        np.einsum("ii->i", M)[:] += diagonal
        return M
    return csr_array(M + diags_array(diagonal))
