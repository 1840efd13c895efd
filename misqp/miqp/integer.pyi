from misqp.core.watch import Watch
from misqp.miqp.heuristics.schedule import Heuristics
from misqp.miqp.model import MixedProblem
from misqp.miqp.pseudocosts import Pseudocosts
from misqp.miqp.relaxation import Relaxation
from misqp.miqp.settings import Settings
from misqp.miqp.solution_check import SolutionCheck
from misqp.miqp.subproblem import Subproblem

class IntegerRelaxation(Relaxation):
    subproblem: Subproblem
    def __init__(
        self, subproblem: Subproblem, pseudocosts: Pseudocosts, settings: Settings, heuristics: Heuristics | None
    ) -> None: ...
    def narrowed(self) -> MixedProblem | None: ...
    def close(self) -> None: ...
    def root_replica(self, check: SolutionCheck, watch: Watch, slots: int) -> Subproblem: ...
