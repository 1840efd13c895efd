from misqp.miqp.discrete.maxcut.graph import Graph

class Annealer:
    def __init__(self, graph: Graph, seed: int) -> None: ...
