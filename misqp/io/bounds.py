"""The section BOUNDS: what its records leave of each column, and where other readers would differ."""

import math
from array import array

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds

from misqp.core.problem import Kind
from misqp.io.fields import FormatError, Names, Remarks, filled

WITH_VALUE = ("LO", "UP", "FX", "LI", "UI")
WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
SEMI = ("SC", "SI")


class Domains:
    """The kind and the bounds of each column."""

    def __init__(self, columns: Names, remarks: Remarks) -> None:
        self._columns, self._remarks = columns, remarks
        self._kinds = array("b")
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._lines: dict[int, int] = {}

    def declare(self, is_integer: bool) -> None:
        self._kinds.append(is_integer)

    def take(self, bound_type: str, name: str, value: float | None, line: int) -> None:
        column = self._columns[name]
        self._lines[column] = line
        lower, upper = self._sides(bound_type, name, value, line)
        before, repeats = self._state(column), []
        for given, side, new in ((self._lower, "lower", lower), (self._upper, "upper", upper)):
            if new is not None:
                repeats += [(side, given[column], new)] if column in given else []
                given[column] = new
        if bound_type in ("BV", "LI", "UI", "SI"):
            self._kinds[column] |= Kind.INTEGER
        if bound_type in SEMI:
            self._kinds[column] |= Kind.SEMI_CONTINUOUS
        if changes := [f"{side} bound of {name!r:.80} from {a:g} to {b:g}" for side, a, b in repeats if a != b]:
            remark = f"{bound_type} changes the {changes[0]}; readers disagree, and some keep the first"
            self._remarks.add("repeat", line, remark)
        elif repeats and bound_type != "BV" and self._state(column) != before:
            remark = f"{bound_type} repeats a bound of {name!r:.80}; readers disagree, and some skip the record"
            self._remarks.add("repeat", line, remark)

    def _state(self, column: int) -> tuple[float | None, float | None, int]:
        return self._lower.get(column), self._upper.get(column), self._kinds[column]

    def _sides(self, bound_type: str, name: str, value: float | None, line: int) -> tuple[float | None, float | None]:
        """The lower and the upper bound that a record sets."""
        column = self._columns[name]
        if bound_type == "BV":  # It narrows earlier bounds, for Gurobi writes a fixed binary as FX and then BV.
            lower, upper = max(self._lower.get(column, 0.0), 0.0), min(self._upper.get(column, 1.0), 1.0)
            has_bounds = column in self._lower or column in self._upper
            if has_bounds and lower < upper and not self._kinds[column] & Kind.INTEGER:
                remark = f"BV makes {name!r:.80} binary after another bound; readers disagree, and some ignore it"
                self._remarks.add("late binary", line, remark)
            return lower, upper
        if bound_type in SEMI and value is None:
            upper = self._upper.get(column, math.inf)
            remark = f"the {bound_type} bound of {name!r:.80} has no value and is read as {upper:g}; readers disagree"
            self._remarks.add("no value", line, remark)
            return None, upper
        return {
            "LO": (value, None),
            "LI": (value, None),
            "FX": (value, value),
            "FR": (-math.inf, math.inf),
            "MI": (-math.inf, None),
            "PL": (None, math.inf),
        }.get(bound_type, (None, value))

    def integrality(self) -> NDArray[np.int8]:
        return np.array(self._kinds, dtype=np.int8)

    def bounds(self) -> Bounds:
        kinds, names = self.integrality(), list(self._columns)
        binary = kinds == Kind.INTEGER  # So is a marked integer that BOUNDS does not mention.
        binary[list(self._lines)] = False
        upper = filled(np.where(binary, 1.0, np.inf), self._upper)
        lower = filled(np.where(upper < 0, -np.inf, 0.0), self._lower)
        for j in np.flatnonzero(upper < 0).tolist():
            if j not in self._lower:
                remark = (
                    f"{names[j]!r:.80} has a negative upper bound and no lower bound, which is read as -inf; readers "
                    "disagree, and some keep 0, so give it with MI or LO"
                )
                self._remarks.add("negative upper", self._lines[j], remark)
        for j in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf)).tolist():
            sides = f"the bounds {lower[j]:g} and {upper[j]:g} leave column {names[j]!r:.80}"
            if not kinds[j] & Kind.SEMI_CONTINUOUS:
                raise FormatError(f"{sides} no value", self._lines[j])
            hint = "; readers disagree, and for no upper bound all take SC with 1e30" if upper[j] == 0 else ""
            self._remarks.add("empty range", self._lines[j], f"{sides} only the value 0{hint}")
            lower[j] = upper[j] = 0.0
        return Bounds(lower, upper)
