from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.miqp.onoff.columns import Columns
from misqp.miqp.onoff.model import OnOffModel
from misqp.miqp.settings import Settings

class Envelope:
    def __init__(
        self, model: OnOffModel, columns: Columns, diagonal: Vector, watch: Watch, settings: Settings
    ) -> None: ...
    def start_like(self, other: Envelope | None) -> None: ...
