"""When the search has done enough. It counts work and not seconds, so that the same input gives the same answer."""

from math import inf

from misqp.core.problem import QuadraticProblem
from misqp.miqp.settings import Solution
from misqp.search.allowance import Allowance
from misqp.search.settings import EFFORT, PLANNING, TURNS
from misqp.trust.context import Context


class Budget:
    """Two accounts, the solver's work and the user's evaluations. The search ends when either is used up.

    The prices were fitted to timings. An evaluation is priced as a formula with a term for each variable and row.
    """

    def __init__(self, context: Context) -> None:
        self._context, n = context, context.problem.n
        self.effort: float = context.options["search_effort"]
        self.allowance, self._charged = Allowance(context), 0.0
        self._evaluation = 60 + n + 2 * context.problem.m
        self._iteration = 900 + 10 * n + n**2 / 20 + n * context.problem.m / 2
        self._patience = min(
            max(EFFORT.patience * n**4, EFFORT.least_patience), EFFORT.most_patience * max(1.0, n / 100)
        )
        self._most_work = self.effort * EFFORT.most_work * max(1.0, n / 100)
        self._most_evaluations = self.effort * EFFORT.most_gradients * (n + 1)
        self.renew()

    @property
    def work(self) -> float:
        context = self._context
        return self._charged + self._evaluation * context.evaluator.count + self._iteration * context.iterations

    @property
    def cost(self) -> float:
        """What the stages share: the work, and a price on top for each evaluation if those are dear."""
        return self.work + self.allowance.is_dear * PLANNING.evaluation_work * self._context.evaluator.count

    @property
    def first_cost(self) -> float:
        """What a stage's first step is expected to cost."""
        opened = TURNS.first_gradients * self.allowance.gradient * PLANNING.evaluation_work
        return opened if self.allowance.is_dear else self.work

    @property
    def is_spent(self) -> bool:
        return self.work >= self._work_limit or self._context.evaluator.count >= self._evaluation_limit

    @property
    def is_at_cap(self) -> bool:
        is_over = self.work >= self._most_work or self._context.evaluator.count >= self._most_evaluations
        return is_over or self.allowance.is_short_of_time

    @property
    def has_reserve(self) -> bool:
        """Whether the last sweep may go on, which has an allowance of its own beyond the cap."""
        factor, count = 1 + EFFORT.reserve, self._context.evaluator.count
        has_room = self.work < factor * self._most_work and count < factor * self._most_evaluations
        return has_room and not self.allowance.is_short_of_time

    def renew(self, share: float = 1.0) -> None:
        """From now on allow this share of the patience, or more if it took long to get here."""
        evaluator, gradient = self._context.evaluator, self._context.problem.n + 1
        factor = self.effort * (1.0 if evaluator.best.feasible else EFFORT.infeasible_patience)
        self._work_limit = min(
            self.work + factor * max(EFFORT.growth * self.work, share * self._patience), self._most_work
        )
        idle = factor * max(EFFORT.growth * evaluator.count, share * EFFORT.idle_gradients * gradient)
        self._evaluation_limit = min(evaluator.count + idle, self._most_evaluations)

    def affords(self, evaluations: int) -> bool:
        """Whether a model is worth starting: one that used most of what is left could never be put to use."""
        context = self._context
        most = min(self._most_evaluations, context.options["max_evaluations"] or inf)
        return 2 * evaluations <= most - context.evaluator.count

    def nodes(self, wanted: int) -> int:
        """As many of these nodes as can still be paid for, so that no one tree overruns the whole search."""
        return int(min(wanted, max(self._most_work - self.work, EFFORT.least_patience) / EFFORT.node_work))

    def charge_calls(self, calls: float = 1.0) -> None:
        self._charged += EFFORT.call_work * calls

    def charge_iterations(self, iterations: int) -> None:
        """For a run on a model, which the user's count of iterations leaves out."""
        self._charged += EFFORT.call_work + self._iteration * iterations

    def charge_surrogate(self) -> None:
        problem = self._context.problem
        self._charged += 2500 + 10 * problem.n**2 + 4 * problem.n * problem.m

    def charge_moves(self, entries: float) -> None:
        self._charged += EFFORT.call_work + entries / 200

    def charge_tree(self, problem: QuadraticProblem, solution: Solution) -> None:
        """The rows must be sparse, so that their size is their count of entries."""
        pivot = 2 + problem.n / 30 + problem.A.size / 400 + problem.n**2 / 2500 * (problem.H is not None)
        self._charged += 4 * EFFORT.call_work + 10 * solution.nodes + pivot * solution.iterations
