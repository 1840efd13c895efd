"""The documents' two phases, which first find a feasible point and then keep it so, and their iteration limits."""

from dataclasses import replace
from typing import NamedTuple, Self

from scipy import sparse

from misqp.core.options import Options
from misqp.core.problem import QuadraticProblem, Vector


class Limits(NamedTuple):
    """The most iterations of each phase, with None for the solver's own limit. If `shared`, `second` covers both."""

    first: int | None
    second: int | None
    shared: bool

    @classmethod
    def of(cls, options: Options, routine: str) -> Self:
        """Only e04nf's document has rules of their own for FP and LP."""
        first, second = options.get("feasibility_phase_iteration_limit"), options["iteration_limit"]
        if routine == "h02ce":
            return cls(None, second, True)
        problem_type = options["problem_type"] if routine == "e04nf" else "qp"
        if problem_type == "fp":
            return cls(None, first, True)
        if problem_type == "lp":
            return cls(None, None if first is None or second is None else max(first, second), True)
        return cls(first, 0 if first == 0 and options["print_level"] else second, False)


def projection(problem: QuadraticProblem, x: Vector) -> QuadraticProblem:
    """The problem of the feasible point nearest to x."""
    return replace(problem, H=sparse.eye_array(problem.n, format="csr"), c=-x)
