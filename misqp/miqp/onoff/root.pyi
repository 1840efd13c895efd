from misqp.core.problem import Vector
from misqp.miqp.onoff.envelope import Envelope
from misqp.miqp.onoff.model import OnOffModel

def root_multipliers(model: OnOffModel, envelope: Envelope, price: float) -> tuple[bool, Vector, float] | None: ...
