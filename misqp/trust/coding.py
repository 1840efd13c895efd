"""What the method's columns stand for, where that is more than a number."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector


@dataclass(frozen=True, slots=True)
class Coding:
    """By default every column is the user's own variable.

    Attributes
    ----------
    catalogues : dict
        For an integer column that is a position in a list of sizes, those sizes in rising order.
    categories : list of ndarray
        For each choice among three or more, its binary columns. A linear row holds their sum at 1.
    logarithms : dict
        For a column that holds 1 + log(value / least), that least value.
    names : list of str
        What the user calls each column, or nothing if the variables are an array.
    """

    catalogues: dict[int, Vector] = field(default_factory=dict)
    categories: list[NDArray[np.intp]] = field(default_factory=list)
    logarithms: dict[int, float] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)

    def name(self, j: int) -> str:
        return repr(self.names[j]) if self.names else f"x[{j}]"

    def rate(self, j: int, x: Vector) -> float:
        """How fast a continuous variable changes with its column."""
        return self.logarithms[j] * float(np.exp(x[j] - 1)) if j in self.logarithms else 1.0

    def values(self, X: Vector) -> Vector:
        """The point, or points, with each position replaced by its size. Fractional positions are interpolated."""
        values = X.astype(float)
        for j, sizes in self.catalogues.items():
            values[..., j] = np.interp(X[..., j], np.arange(sizes.size), sizes)
        return values

    def positions(self, values: Vector) -> Vector:
        """The inverse of `values`, to the nearest size."""
        X = values.astype(float)
        for j, sizes in self.catalogues.items():
            X[..., j] = np.rint(np.interp(values[..., j], sizes, np.arange(sizes.size)))
        return X

    def chosen(self, X: Vector) -> Vector:
        """The point, or points, with the largest entry of each category set to 1 and the others to 0."""
        X = X.astype(float)
        for columns in self.categories:
            X[..., columns] = np.eye(columns.size)[X[..., columns].argmax(axis=-1)]
        return X
