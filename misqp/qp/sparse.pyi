from misqp.qp.factor import Factor
from misqp.qp.model import ScaledProblem

class SparseFactor(Factor):
    def __init__(self, model: ScaledProblem, slots: int) -> None: ...
