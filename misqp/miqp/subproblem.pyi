import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.miqp.model import MixedProblem
from misqp.miqp.settings import Settings
from misqp.miqp.solution_check import SolutionCheck
from misqp.qp.solver import QPSolver

class Subproblem:
    model: MixedProblem
    check: SolutionCheck
    watch: Watch
    settings: Settings
    solver: QPSolver
    bound: float
    fractional_count: int
    satisfies_terms: bool
    def __init__(
        self, model: MixedProblem, check: SolutionCheck, watch: Watch, settings: Settings, slots: int = ...
    ) -> None: ...
    def solve_root(self) -> bool: ...
    @property
    def is_excluded(self) -> bool: ...
    @property
    def point(self) -> Vector: ...
    @property
    def row_multipliers(self) -> Vector: ...
    @property
    def working_set(self) -> NDArray[np.int8]: ...
    def successor(self, model: MixedProblem, working_set: NDArray[np.int8]) -> Subproblem: ...
    def with_active_tangents(self) -> Subproblem: ...
    def narrowed(self) -> MixedProblem: ...
