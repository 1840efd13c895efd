"""The exact penalty function P(x) = f(x) + σ‖g(x)‖∞, its parameter, and its memory of recent iterates."""

from collections import deque

from misqp.core.options import Options
from misqp.trust.linearisation import Linearisation, Lineariser
from misqp.trust.problem import Point
from misqp.trust.settings import STEP
from misqp.trust.subproblem import TrustStep


class Penalty:
    """`may_sink` is cleared when a step towards feasibility has just been judged poor, which a lower σ would repeat."""

    def __init__(self, lineariser: Lineariser, options: Options, objective_size: float) -> None:
        self._lineariser, self._size = lineariser, objective_size
        self.sigma: float = options["penalty"] * objective_size
        self._first_sigma = self.sigma
        self.may_sink = True
        self.limit = max(STEP.sigma_limit * objective_size, self.sigma)
        self._factor: float = options["penalty_factor"]
        self._descent: float = options["descent"]
        self._descent_factor: float = options["descent_factor"]
        self._recent: deque[tuple[float, float]] = deque(maxlen=options["non_monotone"])
        self._weights = lineariser.weights

    def remember(self, model: Linearisation) -> None:
        if model.weights is not self._weights:  # The older violations were measured in other units.
            self._weights = model.weights
            self._recent.clear()
        self._recent.append((model.point.fun, model.violation))

    def forget(self) -> None:
        """Compare trial points with the current iterate alone, for now."""
        while len(self._recent) > 1:
            self._recent.popleft()

    def fall(self, trial: Point) -> float:
        """How much lower P is than at the current iterate."""
        if trial.failed:
            return -float("inf")
        fun, violation = self._recent[-1]
        return fun - trial.fun + self.sigma * (violation - self._lineariser.violation(trial))

    def ratio(self, trial: Point, predicted: float) -> float:
        return self.fall(trial) / predicted

    def accepts(self, trial: Point, predicted: float) -> bool:
        """The non-monotone test: P must fall below its highest value among the recent iterates."""
        if trial.failed:
            return False
        highest = max(fun + self.sigma * violation for fun, violation in self._recent)
        return highest - trial.fun - self.sigma * self._lineariser.violation(trial) > 1e-4 * predicted

    @property
    def for_integers(self) -> float:
        """σ for the MIQP. The multipliers know nothing of what an integer would gain by breaking a row."""
        return max(self.sigma, self._first_sigma)

    def follow(self, step: TrustStep, model: Linearisation, *, jumps: bool) -> None:
        """Keep σ high enough for this step to pay, and let it sink towards that: a large σ hugs curved rows."""
        needed = step.pull(model)
        if step.change > 0 and not model.point.feasible and model.violation > 0:
            needed = max(needed, step.change / model.violation)
        sunk = max(self.sigma / self._factor if self.may_sink else self.sigma, STEP.least_sigma * self._size)
        floor = self.for_integers if jumps else sunk
        self.sigma = min(self.limit, max(STEP.sigma_margin * needed, floor))

    def dominates(self, step: TrustStep) -> bool:
        """Whether σ is so large that the objective has little say in a step."""
        return self.sigma >= STEP.dominant_sigma * max(self._size, abs(step.change))

    def is_too_low(self, predicted: float, violation: float, radius: float) -> bool:
        """Yuan's test: the predicted fall is small against the violation."""
        return self.sigma < self.limit and predicted <= self._descent * self.sigma * min(radius, violation)

    def increase(self) -> None:
        self.sigma = min(self.limit, self._factor * max(self.sigma, 1e-3 * self._size))
        self._descent *= self._descent_factor
