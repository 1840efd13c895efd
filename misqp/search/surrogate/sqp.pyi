import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.watch import Watch
from misqp.search.surrogate.predictor import Predictor

class ModelSQP:
    qp: QuadraticProblem
    def __init__(
        self,
        predictor: Predictor,
        watch: Watch,
        free: NDArray[np.intc],
        box: Vector,
        rows: tuple[Vector, Vector, Vector],
        margins: Vector,
        penalty: float,
    ) -> None: ...
    def descend(
        self, start: Vector, first_multipliers: Vector, iterations: int, accuracy: float
    ) -> tuple[Vector, Vector, float, Vector]: ...
    def linearise(self, point: Vector, multipliers: Vector) -> None: ...
    def screen(self, point: Vector, multipliers: Vector, neighbours: Vector, values: Vector) -> Vector: ...
