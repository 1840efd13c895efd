from misqp.miqp.discrete.maxcut.graph import Graph

class CycleProgram:
    def __init__(self, graph: Graph) -> None: ...
