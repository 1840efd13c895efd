from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from misqp.miqp.model import MixedProblem
from misqp.miqp.pseudocosts import Pseudocosts
from misqp.miqp.subproblem import Subproblem

class Heuristics:
    def __init__(
        self, subproblem: Subproblem, pseudocosts: Pseudocosts, search: Callable[[MixedProblem, int], int] | None
    ) -> None: ...
    @property
    def record(self) -> NDArray[np.int_]: ...
    def take_record(self, record: NDArray[np.int_]) -> None: ...
