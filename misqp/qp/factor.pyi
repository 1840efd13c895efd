from misqp.qp.model import ScaledProblem

class Factor:
    def __init__(self, model: ScaledProblem) -> None: ...
