from misqp.core.watch import Watch
from misqp.miqp.discrete.assignment.recognise import Assignment
from misqp.miqp.discrete.base import DiscreteRelaxation
from misqp.miqp.settings import Settings
from misqp.miqp.solution_check import SolutionCheck

class AssignmentRelaxation(DiscreteRelaxation):
    def __init__(self, assignment: Assignment, check: SolutionCheck, watch: Watch, settings: Settings) -> None: ...
