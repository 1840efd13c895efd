from misqp.core.problem import Vector

def absolute_gap(terms: float) -> float: ...

class Incumbent:
    count: int
    objective: float
    cutoff: float
    discarded: float
    step: float
    base: float
    floor: float
    careful: bool
    resolution: float
    margin: float
    def __init__(
        self, n: int, relative_gap: float, constant: float, doubt_limit: int = ..., absolute_gap: float = ...
    ) -> None: ...
    @property
    def bound(self) -> float: ...
    def is_proved_by(self, bound: float) -> bool: ...
    @property
    def point(self) -> Vector | None: ...
    def demand(self, ceiling: float) -> None: ...
