from collections.abc import Callable

from misqp.miqp.model import MixedProblem
from misqp.miqp.pseudocosts import Pseudocosts
from misqp.miqp.subproblem import Subproblem

class Heuristics:
    def __init__(
        self, subproblem: Subproblem, pseudocosts: Pseudocosts, search: Callable[[MixedProblem, int], int] | None
    ) -> None: ...
