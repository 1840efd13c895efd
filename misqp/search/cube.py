"""The coordinates in which the models live: the box as a unit cube, with each axis bent to suit the functions."""

import numpy as np

from misqp.core.intervals import Box
from misqp.core.problem import Vector
from misqp.trust.problem import Indices, NonlinearProblem

# Below this a bend is none, and its formula would lose its digits.
STRAIGHT = 1e-3


class Cube:
    """Maps the variables that are not fixed, x, to coordinates u and back.

    With t the share of the way across the box, u = log(1 + (eᵇ − 1) t) / b. The bend b = log(upper / lower) makes u
    the logarithm of a positive variable, in which most laws of engineering are nearly linear. An axis in a linear row
    stays straight, so that the row stays linear, and so does one that can leave the box. For a catalogue t is measured
    in its sizes.

    Attributes
    ----------
    rows : tuple
        The linear rows in u, as a matrix and its two sides.
    natural_bend : ndarray
        The bend before anything is known of the functions.
    categories : list of ndarray
        The binaries of each. `variable` gives each axis the first axis of its category, or else itself.
    count : int
        Of the variables, where a category is one.
    """

    def __init__(self, problem: NonlinearProblem, box: Box) -> None:
        self.free = free = np.flatnonzero(problem.lower < problem.upper)
        self.n, self.integer = free.size, problem.integer[free]
        self.lower, self.upper = problem.lower[free], problem.upper[free]
        self._template = problem.snap(problem.x0)
        self._low, high = box.lower[free], box.upper[free]
        self._width = high - self._low
        self.is_closed = bool(((self._low == self.lower) & (high == self.upper)).all())
        self.bendable = (self._low == self.lower) & (high == self.upper) & ~problem.A[:, free].any(axis=0)
        self.bendable &= ~self.integer | (self._width > 1)
        # A count from 0 is often a place in a list of sizes.
        first = self._low + (self.integer & (self._low == 0))
        self.natural_bend = np.log1p(self._width / np.where(self.bendable & (first > 0), first, np.inf))
        self.is_positive = self.lower > 0
        self._read_coding(problem)
        self.set_bend(self.natural_bend)

        A, offset = problem.A[:, free] * self._width, problem.A @ self.embed(self._low)
        size = np.abs(A).max(axis=1, initial=0.0)
        moves = size > 0
        sides = [(side - offset)[moves] / size[moves] for side in (problem.row_lower, problem.row_upper)]
        self.rows = np.ascontiguousarray(A[moves] / size[moves, np.newaxis]), sides[0], sides[1]

    def _read_coding(self, problem: NonlinearProblem) -> None:
        coding, self.variable = problem.coding, np.arange(self.n)
        self.categories: list[Indices] = [np.searchsorted(self.free, columns) for columns in coding.categories]
        for axes in self.categories:
            self.variable[axes] = axes[0]
        self.count = np.unique(self.variable).size
        self.natural_bend[np.isin(self.free, list(coding.logarithms))] = 0.0
        self._catalogues = np.searchsorted(self.free, list(coding.catalogues))
        # One rising table serves all the catalogues: the k-th has its shares, from 0 to 1, moved up by 2k.
        self._shift, self._table = 2.0 * np.arange(self._catalogues.size), np.empty((2, 0))
        for j, shift, sizes in zip(self._catalogues, self._shift, coding.catalogues.values(), strict=True):
            self.is_positive[j] = sizes[0] > 0
            self.natural_bend[j] = np.log(sizes[-1] / sizes[0]) if sizes[0] > 0 else 0.0
            shares = [np.linspace(0.0, 1.0, sizes.size), (sizes - sizes[0]) / np.ptp(sizes)]
            self._table = np.hstack([self._table, shift + np.array(shares)])

    def _looked_up(self, t: Vector, known: Vector, wanted: Vector) -> Vector:
        """Between shares of a catalogue's positions and shares of its sizes."""
        if self._catalogues.size:
            t, shares = t.copy(), np.clip(t[..., self._catalogues], 0.0, 1.0)
            t[..., self._catalogues] = np.interp(shares + self._shift, known, wanted) - self._shift
        return t

    def set_bend(self, bend: Vector) -> None:
        self.bend, self._is_bent = bend, np.abs(bend) > STRAIGHT
        self._b = np.where(self._is_bent, bend, 1.0)
        self._growth, self._has_bends = np.expm1(self._b), bool(self._is_bent.any())

    def embed(self, x: Vector) -> Vector:
        """The point, or points, with the fixed variables too."""
        whole = np.empty((*x.shape[:-1], self._template.size))
        whole[...] = self._template
        whole[..., self.free] = x
        return whole

    def coordinates(self, x: Vector) -> Vector:
        t = self._looked_up((x - self._low) / self._width, *self._table)
        return np.where(self._is_bent, np.log1p(self._growth * t) / self._b, t) if self._has_bends else t

    def relaxed(self, u: Vector) -> Vector:
        """The inverse of `coordinates`."""
        t = np.where(self._is_bent, np.expm1(self._b * u) / self._growth, u) if self._has_bends else u
        return self._low + self._width * self._looked_up(t, *self._table[::-1])

    def point(self, u: Vector) -> Vector:
        """The nearest point at which the functions may be called."""
        x = np.minimum(np.maximum(self.relaxed(u), self.lower), self.upper)
        return np.rint(x, out=x, where=self.integer) + 0.0

    def choose(self, u: Vector) -> Vector:
        """As `point`, with each category at the choice whose coordinate is the largest."""
        x = self.point(u)
        for axes in self.categories:
            x[..., axes] = np.eye(axes.size)[u[..., axes].argmax(axis=-1)]
        return x

    def spacing(self, x: Vector) -> Vector:
        """The length in u of a unit step at x."""
        ends = np.array([np.maximum(x - 1, self.lower), np.minimum(x + 1, self.upper)])
        return np.diff(self.coordinates(ends), axis=0)[0] / (ends[1] - ends[0])

    def next_value(self, x: Vector, j: int, random: np.random.Generator) -> float:
        """Of integer j, up or down."""
        return x[j] + (1 if x[j] == self.lower[j] else -1 if x[j] == self.upper[j] else random.choice([-1, 1]))

    def bend_derivative(self, u: Vector) -> Vector:
        """How the coordinates of fixed points change with the bends."""
        b = self._b
        return np.where(self._is_bent, (np.expm1(-b * u) / np.expm1(-b) - u) / b, 0.5 * u * (1 - u)) * self.bendable

    def region(self, x: Vector, radius: float) -> Box:
        """The points within the radius of x. An integer can always move by 1."""
        low, high = self.point(self.coordinates(x) + np.array([[-radius], [radius]]))
        low, high = np.minimum(low, x - self.integer), np.maximum(high, x + self.integer)
        return Box(np.maximum(low, self.lower), np.minimum(high, self.upper))

    def draw(self, region: Box, shares: Vector) -> Vector:
        """The points at these shares of the way across a region. Its end integers get as much room as the others."""
        low, high = self.coordinates(region.lower), self.coordinates(region.upper)
        half = np.where(self.integer, 0.5 * (high - low) / np.maximum(region.upper - region.lower, 1.0), 0.0)
        u = np.clip(low - half + shares * (high - low + 2 * half), low, high)
        X = np.clip(self.point(u), region.lower, region.upper)
        for axes in self.categories:
            if not region.lower[axes].any():
                allowed = axes[region.upper[axes] > 0]
                X[..., axes] = axes == allowed[(shares[..., axes[:1]] * allowed.size).astype(int)]
            else:
                X[..., axes] = region.lower[axes]
        return X
