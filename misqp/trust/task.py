"""How the method talks to whatever evaluates the functions, and the ways in which a run ends."""

from collections.abc import Generator
from enum import Enum, auto
from typing import NamedTuple, TypeAlias, TypeVar

from misqp.core.problem import Vector


class Batch(NamedTuple):
    """Points, one a row, that may be evaluated in any order or all at once."""

    points: Vector
    derivatives: bool = False


# One array a point: the objective followed by the nonlinear rows, or their Jacobian with NaN where it is not supplied.
# None is a failed evaluation. A driver that has to stop sends the replies that it has, which may be too few.
Replies: TypeAlias = list[Vector | None]

T = TypeVar("T")
Task: TypeAlias = Generator[Batch, Replies, T]


class Reason(Enum):
    """Why a run stopped. What kind of point it found is a separate matter, which `Status` describes."""

    CONVERGED = auto()
    SMALL_STEP = auto()  # the radius has collapsed, which shows nothing about the point
    FEASIBLE_STEPS = auto()  # too many feasible steps in a row gained nothing
    INFEASIBLE = auto()  # the violation has stopped falling
    LINEAR_INFEASIBLE = auto()  # the linear rows cannot hold with these integers
    PENALTY = auto()  # σ passed its limit
    ZERO_RADIUS = auto()  # infeasible, and every move of the integers was rejected
    CUT_OFF = auto()
    DIVERGED = auto()
    NUMERICAL = auto()
    OVERFLOW = auto()
    UNSETTLED = auto()  # each last look found a better point
    FAULTY_DERIVATIVES = auto()  # the supplied ones disagree with the functions at the answer
    NO_VALUE = auto()  # every evaluation failed
    WRONG_OBJECTIVE_GRADIENT = auto()
    WRONG_CONSTRAINT_GRADIENT = auto()
    ITERATIONS = auto()
    EVALUATIONS = auto()
    TIME = auto()
    STOPPED = auto()


class Halt(Exception):
    """Ends the whole solve, however deeply its tasks are nested. The best point so far stands."""

    def __init__(self, reason: Reason, detail: str = "") -> None:
        super().__init__(reason, detail)
        self.reason, self.detail = reason, detail
