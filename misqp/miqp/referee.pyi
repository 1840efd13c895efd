from collections.abc import Callable

from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.miqp.incumbent import Incumbent

class Referee(Incumbent):
    def __init__(self, n: int, constant: float, assess: Callable[[Vector, float], float], watch: Watch) -> None: ...
