from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.miqp.incumbent import Incumbent
from misqp.miqp.settings import Settings

class Relaxation:
    watch: Watch
    settings: Settings
    incumbent: Incumbent
    convex: bool
    known_bound: float
    iterations: int
    nodes: int
    restart_at: int
    halted: bool
    def __init__(self, n: int, watch: Watch, settings: Settings) -> None: ...
    def make_incumbent(self, n: int) -> Incumbent: ...
    def start(self, x0: Vector) -> None: ...
    def lift(self, x: Vector) -> Vector: ...
    def successor(self) -> Relaxation | None: ...
