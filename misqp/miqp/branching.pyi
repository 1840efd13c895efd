from misqp.miqp.pseudocosts import Pseudocosts
from misqp.miqp.settings import Settings
from misqp.miqp.subproblem import Subproblem

class Brancher:
    def __init__(self, subproblem: Subproblem, pseudocosts: Pseudocosts, settings: Settings) -> None: ...
