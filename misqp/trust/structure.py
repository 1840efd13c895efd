"""Which entries of the Jacobian are constant, and which variables can therefore be differenced together."""

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.problem import Indices, Mask

# A search asks for the same few sets of columns again and again.
REMEMBERED_GROUPINGS = 256


class Structure:
    """The pattern of the Jacobian of the objective (row 0) and the nonlinear rows.

    Attributes
    ----------
    varying : (1 + m, n) bool array
        The derivatives that have been seen to change.
    constant : (1 + m, n) array
        The value of each other derivative, and 0 where it varies.
    nonlinear : (n,) bool array
        The variables with a varying derivative.
    version : int
        Rises whenever the pattern changes.
    """

    def __init__(self, varying: Mask, constant: Vector) -> None:
        self.varying = np.zeros_like(varying)
        self.constant = constant.copy()
        self.version = 0
        self._groupings: dict[bytes, list[Indices]] = {}
        self.mark_varying(varying)

    def mark_varying(self, entries: Mask) -> None:
        self.varying |= entries
        self.constant[entries] = 0.0
        self.nonlinear: Mask = self.varying.any(axis=0)  # type: ignore[assignment]
        self.version += 1
        self._groupings.clear()
        packed = np.packbits(self.varying, axis=0)
        self._row_sets = [int.from_bytes(column.tobytes()) for column in packed.T]

    def groups(self, columns: Mask) -> list[Indices]:
        """Split the nonlinear ones of these variables into groups that share no varying row.

        This is the greedy colouring of Curtis, Powell and Reid, densest column first.
        """
        key = columns.tobytes()
        if key not in self._groupings:
            if len(self._groupings) >= REMEMBERED_GROUPINGS:
                self._groupings.clear()
            self._groupings[key] = self._colour(np.flatnonzero(columns & self.nonlinear).tolist())
        return self._groupings[key]

    def blocks(self, free: Indices) -> Indices:
        """A label for each of these variables. The Hessian has no entry between two labels, as no row ties them."""
        merged: list[int] = []
        row_sets = [self._row_sets[j] for j in free.tolist()]
        for rows in set(row_sets):
            apart = [other for other in merged if not other & rows]
            merged = [*apart, rows | (sum(merged) - sum(apart))]
        return np.array([next((k for k, block in enumerate(merged) if block & rows), len(merged)) for rows in row_sets])

    def _colour(self, columns: list[int]) -> list[Indices]:
        members: list[list[int]] = []
        taken: list[int] = []
        for j in sorted(columns, key=lambda j: -self._row_sets[j].bit_count()):
            rows = self._row_sets[j]
            group = next((k for k, used in enumerate(taken) if not used & rows), len(taken))
            if group == len(taken):
                members.append([])
                taken.append(0)
            members[group].append(j)
            taken[group] |= rows
        return [np.array(group) for group in members]
