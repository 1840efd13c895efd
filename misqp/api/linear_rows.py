"""The linear constraints of a nonlinear problem, by position or by name, as rows in the method's columns."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from misqp.api import inputs
from misqp.api.space import Space, is_by_name
from misqp.api.variables import Categorical
from misqp.core.problem import Vector
from misqp.trust.problem import Indices, KeptRows, Mask


class Block(NamedTuple):
    """One constraint, with a column for each of the caller's variables."""

    A: Vector
    lower: Vector
    upper: Vector
    is_kept: Mask


class LinearRows:
    """A row that holds a catalogue of uneven sizes is not linear in the positions, so it joins the nonlinear rows.

    Attributes
    ----------
    plain : tuple
        The matrix and limits of the other rows, and then of the row that sums each category to 1.
    computed : tuple
        Those of the rows with catalogues, in terms of `coding.values(x)`.
    """

    def __init__(self, blocks: list[Block], space: Space) -> None:
        self._coding, empty = space.coding, np.empty(0)
        first = Block(np.empty((0, space.size)), empty, empty, empty.astype(bool))
        given, lower, upper, is_kept = map(np.concatenate, zip(first, *blocks, strict=True))
        A, constants = space.linear(given)
        lower, upper = lower - constants.sum(axis=1), upper - constants.sum(axis=1)
        self._is_computed = computed = A[:, list(space.coding.catalogues)].any(axis=1)
        sums, ones = np.zeros((len(space.coding.categories), A.shape[1])), np.ones(len(space.coding.categories))
        for row, columns in zip(sums, space.coding.categories, strict=True):
            row[columns] = 1.0
        lower_sides, upper_sides = np.append(lower[~computed], ones), np.append(upper[~computed], ones)
        self.plain = np.vstack([A[~computed], sums]), lower_sides, upper_sides
        self.computed = A[computed], lower[computed], upper[computed]
        kept = A[is_kept], lower[is_kept], upper[is_kept], np.abs(constants[is_kept]).sum(axis=1)
        self.is_kept_equation: Mask = is_kept & (lower == upper)
        self.kept = KeptRows(*kept) if is_kept.any() else None

    def computed_at(self, x: Vector) -> Vector:
        return self.computed[0] @ self._coding.values(x)

    def places(self, nonlinear: int) -> Indices:
        """Where each given row stands among all the method's, when the user's functions have so many."""
        computed = self._is_computed
        return np.where(computed, len(self.plain[0]) + nonlinear + computed.cumsum(), (~computed).cumsum()) - 1


def is_linear(constraint: Any) -> bool:
    return isinstance(constraint, LinearConstraint) or is_row_by_name(constraint)


def is_row_by_name(constraint: Any) -> bool:
    """The second entry tells it from a list of three constraints, of which the first is one of SciPy's dicts."""
    if not isinstance(constraint, tuple | list) or len(constraint) not in (3, 4) or not is_by_name(constraint[0]):
        return False
    if hasattr(constraint[0], "columns"):
        return True
    return not (isinstance(constraint[1], Mapping | NonlinearConstraint) or is_linear(constraint[1]))


def as_block(name: str, constraint: Any, n: int, variables: Mapping[str, Any] | None) -> Block:
    if isinstance(constraint, LinearConstraint):
        stated, is_kept = constraint, constraint.keep_feasible
    elif variables is None:
        raise TypeError(f"{name} goes by name, but x0 is an array; give a LinearConstraint, or name the variables")
    else:
        stated, is_kept = _in_order(name, variables, *constraint[:3]), constraint[3] if len(constraint) > 3 else False
    A, lower, upper = inputs.as_block(name, stated, n)
    A = A if isinstance(A, np.ndarray) else A.toarray()
    for (key, variable), column in zip((variables or {}).items(), A.T, strict=False):
        if isinstance(variable, Categorical) and column.any():
            raise ValueError(f"{name} has a coefficient for {key!r}, which is a Categorical and so no number")
    if np.size(is_kept) not in (1, lower.size) or np.asarray(is_kept).dtype.kind not in "bi":
        raise ValueError(f"keep_feasible of {name} must be True or False, or one of them for each row")
    return Block(A, lower, upper, np.broadcast_to(np.ravel(is_kept), lower.shape).astype(bool))


def _in_order(name: str, variables: Mapping[str, Any], coefficients: Any, lower: Any, upper: Any) -> tuple[Any, ...]:
    for key in coefficients.keys():  # noqa: SIM118 (a Series iterates over its values)
        if key not in variables:
            raise ValueError(f"{name} names {key!r:.40}, which is not one of the variables {list(variables)!r:.200}")
    try:
        A = np.transpose(np.broadcast_arrays(*(np.atleast_1d(coefficients.get(key, 0.0)) for key in variables)))
    except ValueError:
        raise ValueError(f"{name} must give each name one number, or one for each row") from None
    if hasattr(coefficients, "columns"):  # The limits of a DataFrame's rows go by their labels.
        lower, upper = (
            [side.get(row, missing) for row in coefficients.index] if is_by_name(side) else side
            for side, missing in ((lower, -math.inf), (upper, math.inf))
        )
    return A, -math.inf if lower is None else lower, math.inf if upper is None else upper
