from misqp.core.problem import QuadraticProblem
from misqp.core.watch import Watch
from misqp.qp.solver import QPSolver

class Continuation:
    solver: QPSolver
    def __init__(self, solver: QPSolver, problem: QuadraticProblem) -> None: ...
    def restate(self, watch: Watch) -> bool: ...
