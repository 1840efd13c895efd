from misqp.miqp.incumbent import Incumbent
from misqp.miqp.model import MixedProblem
from misqp.miqp.terms import ConvexTerms

class SolutionCheck:
    original: MixedProblem
    incumbent: Incumbent
    terms: ConvexTerms | None
    def __init__(self, original: MixedProblem, incumbent: Incumbent, terms: ConvexTerms | None = ...) -> None: ...
    def replica(self) -> SolutionCheck: ...
