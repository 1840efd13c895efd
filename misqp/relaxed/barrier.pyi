from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.relaxed.kkt import KKTSystem
from misqp.relaxed.problem import Functions

class Ending(IntEnum):
    CONVERGED = 0
    LEAST_VIOLATION = 1
    ABOVE_CUTOFF = 2
    DIVERGED = 3
    RUNAWAY = 4
    NO_VALUE = 5
    STALLED = 6
    OUT_OF_ITERATIONS = 7
    HALTED = 8

class Barrier:
    system: KKTSystem
    iterations: int
    def __init__(
        self,
        functions: Functions,
        x: Vector,
        lower: Vector,
        upper: Vector,
        scale: Vector,
        rows: NDArray[np.intc],
        row_lower: Vector,
        row_upper: Vector,
        tolerances: Vector,
        watch: Watch,
    ) -> None: ...
    def run(
        self, mu: float, accuracy: float, iteration_limit: int, cutoff: float, emphasis: float
    ) -> tuple[Ending, Vector, Vector]: ...
