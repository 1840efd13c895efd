from scipy.optimize import OptimizeResult

from misqp.core.problem import QuadraticProblem
from misqp.qp.solver import QPSolver

class ProblemView:
    problem: QuadraticProblem
    constant: float
    def __init__(
        self, problem: QuadraticProblem, constant: float, template: OptimizeResult, feasible: float
    ) -> None: ...
    def expect_reuse(self) -> None: ...
    def overwrite(self, c: object, lower: object, upper: object, row_lower: object, row_upper: object) -> bool: ...
    def plain_optimum(self, solver: QPSolver) -> OptimizeResult | None: ...
