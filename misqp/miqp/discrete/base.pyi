from misqp.core.watch import Watch
from misqp.miqp.model import MixedProblem
from misqp.miqp.relaxation import Relaxation
from misqp.miqp.settings import Settings
from misqp.miqp.solution_check import SolutionCheck

class DiscreteRelaxation(Relaxation):
    def __init__(self, model: MixedProblem, check: SolutionCheck, watch: Watch, settings: Settings) -> None: ...
