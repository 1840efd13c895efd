from misqp.core.problem import Vector

class Pseudocosts:
    table: Vector
    def __init__(self, n: int) -> None: ...
