from misqp.core.problem import Vector

class Predictor:
    n: int
    functions: int
    def __init__(self, origin: Vector, stretch: Vector, sites: Vector, weights: Vector) -> None: ...
    def values(self, points: Vector) -> Vector: ...
