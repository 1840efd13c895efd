from misqp.miqp.discrete.maxcut.recognise import Cut

class Graph:
    def __init__(self, cut: Cut) -> None: ...

class Groups:
    def __init__(self, vertices: int) -> None: ...
