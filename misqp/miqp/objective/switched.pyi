from misqp.miqp.model import MixedProblem

def find_switched(
    model: MixedProblem, only_separable: bool
) -> list[tuple[int, int, float, float, float, float, float]]: ...
