from misqp.miqp.discrete.maxcut.ascent import CycleProgram

class CycleFinder:
    def __init__(self, program: CycleProgram) -> None: ...
