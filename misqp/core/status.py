"""How a solve can end."""

from enum import IntEnum

from scipy.optimize import OptimizeResult


class Status(IntEnum):
    """What a result's point is known to be.

    Attributes
    ----------
    OPTIMAL
        Proved best, to the gap tolerance. Only convex problems get this.
    LOCAL
        Feasible, and the method found nothing better.
    INFEASIBLE, UNBOUNDED
        Proved so.
    NO_FEASIBLE_POINT
        None was found, though one may exist. ``x`` is the least violating point.
    TIME_LIMIT, WORK_LIMIT, STOPPED
        The run was cut short. ``x`` is the best so far, and ``feasible`` says whether it can be used.
    NUMERICAL
        The arithmetic failed.
    """

    OPTIMAL = 0
    LOCAL = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    NO_FEASIBLE_POINT = 4
    TIME_LIMIT = 5
    WORK_LIMIT = 6
    STOPPED = 7
    NUMERICAL = 8

    def __str__(self) -> str:
        return self.name


class EvaluationError(Exception):
    """Raise this in an objective or a constraint that has no value at a point. The solver steps elsewhere."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a solve.

    Attributes
    ----------
    result : OptimizeResult
        The best point so far, with status ``STOPPED``.
    """

    def __init__(self, result: OptimizeResult) -> None:
        super().__init__("the solve was interrupted; .result holds the best point so far")
        self.result = result

    def __reduce__(self) -> tuple[type["Interrupted"], tuple[OptimizeResult]]:
        return type(self), (self.result,)
