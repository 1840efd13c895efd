import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector
from misqp.core.watch import Watch

class Factor: ...

def is_positive_definite(
    n: int,
    h_start: NDArray[np.int32],
    h_index: NDArray[np.int32],
    h_value: Vector,
    shift: float,
    watch: Watch | None = None,
) -> bool: ...
