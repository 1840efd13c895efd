from misqp.core.watch import Watch
from misqp.miqp.discrete.base import DiscreteRelaxation
from misqp.miqp.discrete.lattice.forms import Form
from misqp.miqp.model import MixedProblem
from misqp.miqp.settings import Settings
from misqp.miqp.solution_check import SolutionCheck

class Enumeration(DiscreteRelaxation):
    def __init__(
        self, form: Form, model: MixedProblem, check: SolutionCheck, watch: Watch, settings: Settings
    ) -> None: ...
    def probe(self, steps: int) -> None: ...
    def estimate_steps(self) -> float: ...
