from misqp.core.problem import QuadraticProblem
from misqp.core.watch import Watch

class ScaledProblem:
    def __init__(self, problem: QuadraticProblem, watch: Watch, factorization: str, reused: bool) -> None: ...
