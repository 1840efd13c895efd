from misqp.miqp.discrete.assignment.recognise import Assignment

class SwapSearch:
    def __init__(self, assignment: Assignment, seed: int) -> None: ...
