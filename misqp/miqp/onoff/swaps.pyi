from misqp.miqp.onoff.model import OnOffModel
from misqp.miqp.onoff.supports import Supports

class SwapSearch:
    def __init__(self, model: OnOffModel, supports: Supports, seed: int) -> None: ...
