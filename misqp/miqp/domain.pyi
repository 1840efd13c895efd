from misqp.miqp.model import MixedProblem

class Domain:
    def __init__(self, model: MixedProblem, propagates: bool = ...) -> None: ...
