from typing import Protocol

from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from misqp.core.problem import Vector
from misqp.core.watch import Watch

class _Functions(Protocol):
    def values(self, x: Vector) -> Vector: ...
    def tangents(self, x: Vector) -> tuple[Vector, Vector]: ...
    def solve_fixed(self, x: Vector) -> Vector | None: ...

class ConvexTerms:
    count: int
    def __init__(self, typical: csr_array, heights: ArrayLike) -> None: ...

class Squares(ConvexTerms): ...

class CalledTerms(ConvexTerms):
    def __init__(
        self, typical: csr_array, heights: ArrayLike, functions: _Functions, n: int, patience: int, watch: Watch
    ) -> None: ...
