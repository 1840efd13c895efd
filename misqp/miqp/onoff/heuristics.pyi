from misqp.miqp.onoff.model import OnOffModel
from misqp.miqp.onoff.supports import Supports
from misqp.miqp.settings import Settings

class Heuristics:
    def __init__(self, model: OnOffModel, supports: Supports, settings: Settings) -> None: ...
    def forgo_start(self) -> None: ...
