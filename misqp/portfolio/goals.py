"""What a portfolio is chosen for, and the way to each goal from a `Model`."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import copysign, inf, sqrt
from typing import Any

import numpy as np

from misqp.core.problem import Vector
from misqp.miqp.settings import Solution
from misqp.portfolio.checks import as_number, as_size
from misqp.portfolio.model import Effort, Model, Tradeoff
from misqp.portfolio.risk_cap import maximise_return
from misqp.portfolio.sharpe import maximise_sharpe


@dataclass(frozen=True, slots=True)
class Goal:
    """The least variance, unless one of `risk_aversion`, `max_risk` and `max_sharpe` is set."""

    min_return: float = -inf
    risk_aversion: float | None = None
    max_risk: float | None = None
    max_sharpe: bool = False
    risk_free: float = 0.0

    @property
    def is_least_variance(self) -> bool:
        return self.risk_aversion is None and self.max_risk is None and not self.max_sharpe

    def objective(self, expected_return: float, variance: float) -> float:
        """The value that is minimised."""
        if self.max_sharpe:
            return -self.sharpe_ratio(expected_return, variance)
        if self.max_risk is not None:
            return -expected_return
        return variance if self.risk_aversion is None else 0.5 * self.risk_aversion * variance - expected_return

    def sharpe_ratio(self, expected_return: float, variance: float) -> float:
        excess = expected_return - self.risk_free
        return excess / sqrt(variance) if variance else copysign(inf, excess) if excess else 0.0


def as_goal(
    min_return: Any = None,
    risk_aversion: Any = None,
    max_risk: Any = None,
    max_sharpe: Any = False,
    risk_free: Any = 0.0,
    benchmark: Any = None,
) -> Goal:
    if not isinstance(max_sharpe, bool | np.bool_):
        raise TypeError(f"max_sharpe must be True or False, not {type(max_sharpe).__name__}")
    given = {"risk_aversion": risk_aversion is not None, "max_risk": max_risk is not None, "max_sharpe": max_sharpe}
    if len(goals := [name for name, is_given in given.items() if is_given]) > 1:
        raise ValueError(f"{' and '.join(goals)} each set a goal; give only one of them")
    if max_sharpe and benchmark is not None:
        raise ValueError("max_sharpe cannot be combined with benchmark; use max_risk to cap the tracking error")
    return Goal(
        -inf if min_return is None else as_number("min_return", min_return),
        None if risk_aversion is None else as_size("risk_aversion", risk_aversion),
        None if max_risk is None else as_size("max_risk", max_risk),
        bool(max_sharpe),
        as_number("risk_free", risk_free),
    )


def pursue(model: Model, goal: Goal, effort: Effort, starts: Sequence[Vector] = ()) -> Solution:
    """The best point for the goal, with the objective and the bound in the terms of `Goal.objective`."""
    if goal.max_sharpe:
        return maximise_sharpe(model, goal.risk_free, goal.min_return, effort, starts)
    if goal.max_risk is not None:
        return maximise_return(model, goal.max_risk**2, goal.min_return, effort, starts)
    weights = (1.0, 0.0) if goal.risk_aversion is None else (0.5 * goal.risk_aversion, 1.0)
    return model.minimise(Tradeoff(*weights, goal.min_return), effort, starts)
