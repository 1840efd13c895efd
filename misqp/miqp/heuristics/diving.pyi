from misqp.miqp.pseudocosts import Pseudocosts
from misqp.miqp.subproblem import Subproblem

class Diver:
    def __init__(self, subproblem: Subproblem, pseudocosts: Pseudocosts) -> None: ...
