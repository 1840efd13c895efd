from misqp.core.problem import Vector
from misqp.core.watch import Watch

def reduce_basis(factor: Vector, watch: Watch) -> Vector: ...
