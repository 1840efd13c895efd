from misqp.core.watch import Watch
from misqp.miqp.discrete.base import DiscreteRelaxation
from misqp.miqp.discrete.maxcut.recognise import Cut
from misqp.miqp.settings import Settings
from misqp.miqp.solution_check import SolutionCheck

class CycleRelaxation(DiscreteRelaxation):
    def __init__(self, cut: Cut, check: SolutionCheck, watch: Watch, settings: Settings) -> None: ...
