import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector
from misqp.core.watch import Watch

def estimate(
    n: int,
    m: int,
    h_start: NDArray[np.int32],
    h_index: NDArray[np.int32],
    h_value: Vector,
    c: Vector,
    a_start: NDArray[np.int32],
    a_index: NDArray[np.int32],
    a_value: Vector,
    lower: Vector,
    upper: Vector,
    watch: Watch,
) -> tuple[tuple[Vector, Vector, NDArray[np.int8]] | None, int]: ...
