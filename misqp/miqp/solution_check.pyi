from misqp.miqp.incumbent import Incumbent
from misqp.miqp.model import MixedProblem

class SolutionCheck:
    original: MixedProblem
    incumbent: Incumbent
    def __init__(self, original: MixedProblem, incumbent: Incumbent) -> None: ...
