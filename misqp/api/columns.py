"""How each kind of named variable is written in the method's columns."""

import math
import numbers
from decimal import Decimal
from typing import Any

import numpy as np

from misqp.api.variables import Categorical, Discrete, Integer, Real, Variable, label_of, position_of
from misqp.core.problem import Vector

# A size this near one of a catalogue or a grid, relatively, is that size after rounding.
_SAME_SIZE = 1e-9


class Columns:
    """A plain number in one column, and the base of the other codings.

    Attributes
    ----------
    affine : (float, float) or None
        The value is affine[0] + affine[1] × the column, or its size if there is a `catalogue`. None if it is neither.
    meaning : list
        What a checkpoint must agree on, besides the columns' bounds and start.
    """

    width = 1
    affine: tuple[float, float] | None = (0.0, 1.0)
    catalogue: Vector | None = None

    def __init__(self, lower: float, upper: float, *, integer: bool) -> None:
        self.lower, self.upper, self.integer = lower, upper, integer
        self.meaning: list[Any] = []

    def decode(self, x: Vector) -> Any:
        return int(x[0]) if self.integer else float(x[0])

    def encode(self, value: Any) -> list[float]:
        """A number that the variable cannot take gives columns that are fractional or out of bounds."""
        return [_finite(value)]

    def derivative(self, x: Vector) -> float:
        """Of the value by the column."""
        return 1.0

    def to_json(self, x: Vector) -> Any:
        value = self.decode(x)
        return value if type(value) is int else float(value)

    def from_json(self, value: Any) -> list[float]:
        return self.encode(value)


class Logarithm(Columns):
    """1 + log(value / lower), which does not depend on the unit and is never so small that two values coincide."""

    affine = None

    def __init__(self, variable: Real) -> None:
        self.least, self._most = variable.lower, variable.upper
        self._exact: dict[float, float] = {}
        for value in (self.least, self._most, variable.start):
            self.remember(value)
        super().__init__(1.0, self.encode(self._most)[0], integer=False)
        self.meaning = [self.least, self._most, variable.start]

    def remember(self, value: Any) -> None:
        """Have this value come back as it is, without the rounding of a logarithm."""
        self._exact.setdefault(self.encode(value)[0], float(value))

    def decode(self, x: Vector) -> float:
        return self._exact.get(x[0]) or min(self.least * math.exp(x[0] - 1), self._most)

    def encode(self, value: Any) -> list[float]:
        return [1 + math.log(value / self.least) if _finite(value) > 0 else 0.0]

    def derivative(self, x: Vector) -> float:
        return self.decode(x)


class Grid(Columns):
    """The number of steps. Decimal arithmetic makes three steps of 0.1 the float 0.3."""

    def __init__(self, lower: float, upper: float, step: float) -> None:
        self.affine = self._first, self._step = lower, step
        self._decimals, self._last = (Decimal(repr(lower)), Decimal(repr(step))), upper
        super().__init__(0.0, float(np.floor((upper - lower) / step + _SAME_SIZE)), integer=True)
        self.meaning = [lower, step]

    def decode(self, x: Vector) -> float:
        return min(float(self._decimals[0] + int(x[0]) * self._decimals[1]), self._last)

    def encode(self, value: Any) -> list[float]:
        steps = (_finite(value) - self._first) / self._step
        return [whole if abs((whole := float(np.rint(steps))) - steps) <= _SAME_SIZE * max(1.0, steps) else steps]


class Position(Columns):
    """The place in a catalogue."""

    def __init__(self, variable: Discrete) -> None:
        super().__init__(0.0, len(variable.values) - 1.0, integer=True)
        self._values, self._sizes = variable.values, np.array(variable.values, dtype=float)
        self.meaning, gaps = self._sizes.tolist(), np.diff(self._sizes)
        if gaps.size and np.ptp(gaps) > 8 * np.spacing(np.abs(self._sizes).max()):
            self.catalogue = self._sizes
        else:
            self.affine = self._sizes[0], gaps.mean() if gaps.size else 0.0

    def decode(self, x: Vector) -> Any:
        return self._values[int(x[0])]

    def encode(self, value: Any) -> list[float]:
        k = int(np.abs(self._sizes - _finite(value)).argmin())
        return [float(k) if math.isclose(self._sizes[k], value, rel_tol=_SAME_SIZE) else -1.0]


class Indicators(Columns):
    """A binary for each choice, or one binary for a choice of two.

    The columns are in the order of the choices' labels, so the order in which they were listed changes nothing.
    """

    affine = None

    def __init__(self, variable: Categorical) -> None:
        self.choices = tuple(sorted(variable.choices, key=label_of))
        labels = list(map(label_of, self.choices))
        self.labels = [label + "'" * labels[:k].count(label) for k, label in enumerate(labels)]
        self.width = len(labels) if len(labels) > 2 else 1
        super().__init__(0.0, float(len(labels) > 1), integer=True)
        self.meaning = self.labels

    def decode(self, x: Vector) -> Any:
        return self.choices[self._position(x)]

    def encode(self, value: Any) -> list[float]:
        k = position_of(value, self.choices)
        if k is None:
            raise ValueError(f"it is not one of {list(self.choices)!r:.200}")
        return [float(k)] if self.width == 1 else [float(j == k) for j in range(self.width)]

    def to_json(self, x: Vector) -> str:
        return self.labels[self._position(x)]

    def from_json(self, value: Any) -> list[float]:
        return self.encode(self.choices[self.labels.index(value)])

    def _position(self, x: Vector) -> int:
        return int(x[0] if self.width == 1 else x.argmax())


def _finite(value: Any) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError("it must be a finite number")
    return float(value)


def columns_of(variable: Variable, *, is_in_row: bool) -> Columns:
    """A variable in a linear row must stay linear, so it is not coded by its logarithm."""
    if isinstance(variable, Categorical):
        return Indicators(variable)
    if isinstance(variable, Discrete):
        return Position(variable)
    if isinstance(variable, Integer):
        return Columns(variable.lower, variable.upper, integer=True)
    if variable.step is not None:
        return Grid(variable.lower, variable.upper, variable.step)
    if variable.log and not is_in_row:
        return Logarithm(variable)
    return Columns(variable.lower, variable.upper, integer=False)
