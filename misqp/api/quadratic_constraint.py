"""`QuadraticConstraint`, and its place among a call's other constraints."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class QuadraticConstraint:
    """A convex constraint for `solve_qp` and `solve_miqp`: ½xᵀQx + aᵀx ≤ upper.

    Attributes
    ----------
    Q : (n, n) array_like or sparse matrix
        Symmetric, with both triangles, and positive semidefinite.
    a : (n,) array_like or None
        The linear term. None is zero.
    upper : float
        With ``inf`` the constraint always holds.
    name : str, optional
        What messages call it. The default is its place in ``constraints``.

    Examples
    --------
    >>> disc = QuadraticConstraint([[2, 0], [0, 2]], None, 25)
    >>> misqp.solve_miqp(None, [-2, -3], integrality=1, constraints=disc).x
    array([3., 4.])
    """

    Q: Any
    a: ArrayLike | None
    upper: float
    _: KW_ONLY
    name: str = ""


def take_quadratics(constraints: Any, c: Any) -> tuple[Any, dict[str, QuadraticConstraint]]:
    """The constraints with empty rows for the quadratic ones, so that the rest keep their numbers; and those."""
    if isinstance(constraints, QuadraticConstraint):
        return (), {"constraints": constraints}
    if not isinstance(constraints, (list, tuple)):
        return constraints, {}
    places = [i for i, each in enumerate(constraints) if isinstance(each, QuadraticConstraint)]
    rest = list(constraints) if places else constraints
    for i in places:
        rest[i] = (np.empty((0, np.size(c))), np.empty(0), np.empty(0))  # type: ignore[index]
    return rest, {f"constraints[{i}]": constraints[i] for i in places}
