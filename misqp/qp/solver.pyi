import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.status import Status
from misqp.core.watch import Watch

def default_iteration_limit(problem: QuadraticProblem) -> int: ...

class QPSolver:
    n: int
    m: int
    convex: bool
    sparse: bool
    iterations: int
    interior_iterations: int
    objective: float
    error: float
    concavity: float
    def __init__(
        self,
        problem: QuadraticProblem,
        watch: Watch,
        factorization: str = ...,
        tolerance: float = ...,
        slots: int = ...,
        convex: bool | None = ...,
        careful: bool = ...,
    ) -> None: ...
    def start_from(
        self, working_set: NDArray[np.int8] | None = ..., x: Vector | None = ..., multipliers: Vector | None = ...
    ) -> None: ...
    def optimise(self, iteration_limit: int | None, warm: bool) -> Status: ...
    def answer(self) -> tuple[Vector, Vector, NDArray[np.int8], Vector | None]: ...
    def solve(self, iteration_limit: int) -> tuple[Status, Vector, Vector, NDArray[np.int8], Vector | None]: ...
    def guess_start(self) -> None: ...
