"""What the user's limits mean for the plan of a solve."""

import math

from misqp.search.settings import PLANNING, TURNS
from misqp.trust.context import Context


class Allowance:
    """Reads `max_evaluations`, `time_limit`, `search_effort` and `batch_size`.

    Attributes
    ----------
    gradient : int
        The evaluations that one gradient costs: one more than the variables that are not fixed.
    uses_all : bool
        The search is to go on for as long as the limits let it.
    is_dear : bool
        Evaluations are what the user is short of, so the solver's own time counts for little.
    is_global : bool
        The solve looks beyond the first local minimum.
    last_look : int
        The evaluations that the end of a solve needs, to polish its point and earn `LOCAL`.
    """

    def __init__(self, context: Context) -> None:
        problem, options = context.problem, context.options
        self._context, free = context, problem.lower < problem.upper
        self._effort, self._limit = options["search_effort"], options["max_evaluations"] or math.inf
        self.gradient, continuous = int(free.sum()) + 1, int((free & ~problem.integer).sum())
        self.uses_all = self._effort == math.inf
        if self.uses_all and self._limit == math.inf and options["time_limit"] == math.inf:
            raise ValueError("search_effort=inf needs max_evaluations or time_limit, or the search would never end")
        is_capped = self._limit < (math.inf if self.uses_all else PLANNING.few_gradients * self.gradient)
        is_asked = options.is_set("search_effort") or options["batch_size"] > 1
        self.is_global = self._effort > 0 and (is_asked or bool((free & problem.integer).any()))
        self.is_dear = self.is_global and (is_capped or options["batch_size"] > 1)
        self.last_look = PLANNING.look_evaluations + PLANNING.look_gradients * self.gradient
        self.last_look += PLANNING.polish_gradients * continuous

    @property
    def length(self) -> float:
        """The limit on evaluations, as a share of that for which the stages' shares are meant, and at most 1."""
        return min(self._limit / (PLANNING.long_gradients * self.gradient), 1.0)

    @property
    def reserve(self) -> int:
        """What the search leaves for the last look. A long one leaves more, in case its point needs much polishing."""
        return self.last_look + int(min(PLANNING.spare_share * self._limit, PLANNING.spare_looks * self.last_look))

    @property
    def has_equations(self) -> bool:
        """Nonlinear ones. No sample meets them, and a surrogate only roughly, so they need the exact method."""
        return bool((self._context.problem.nonlinear_lower == self._context.problem.nonlinear_upper).any())

    @property
    def fits_surrogates(self) -> bool:
        return self.is_dear and 1 < self.gradient <= PLANNING.most_variables + 1 and "surrogate" in TURNS.shares

    @property
    def opens_on_surrogates(self) -> bool:
        """Supplied derivatives make the exact method as cheap, and with many variables it soon overtakes them."""
        is_tight = self._limit <= PLANNING.tight_gradients * self.gradient
        is_small = self.gradient <= PLANNING.few_variables + 1 or is_tight
        return self.fits_surrogates and is_small and not self._context.problem.has_derivatives

    @property
    def is_short_of_time(self) -> bool:
        """Whether a search that is to use all of `time_limit` must end now, for the last look to fit."""
        watch, count = self._context.watch, self._context.evaluator.count
        share = PLANNING.look_time + min(self.last_look / max(count, 1), 1.0)
        return self.uses_all and watch.remaining < share * watch.elapsed

    def hands_over(self, idle: float, found_at: float, is_between_runs: bool) -> bool:
        """Whether the opening ends, when it found its best point after so many gradients and has been idle so many."""
        left, spent, batch = self._context.evaluator.left, idle + found_at, self._context.options["batch_size"]
        needed = self.last_look + PLANNING.preparing_gradients * self.gradient
        if left < needed:  # Too late for `LOCAL`, so all the rest goes to the surrogates.
            return False
        if left < needed + batch:
            settled = min(PLANNING.settled_ratio * found_at, math.inf if self.uses_all else PLANNING.opening_patience)
            return idle >= settled or spent * self.gradient >= PLANNING.reserve_ratio * needed
        patience = min(self._effort, PLANNING.most_effort) * max(PLANNING.opening_patience, found_at)
        longest = PLANNING.equation_gradients if self.has_equations else PLANNING.opening_gradients
        # The other stages leave most of a batch empty, so the wider it is, the later they begin.
        return (is_between_runs and idle >= patience * math.sqrt(batch)) or spent >= longest * math.sqrt(batch)
