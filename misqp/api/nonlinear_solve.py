"""One nonlinear solve, advanced by whoever supplies its evaluations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from misqp.api.checkpoint import Journal
from misqp.api.monitor import Monitor
from misqp.api.nonlinear_input import NonlinearInput
from misqp.api.relaxed_report import add_bound
from misqp.api.reported import as_earlier
from misqp.api.simulation import Output
from misqp.api.verdict import NO_POINT, Violation, report
from misqp.convex.declared import DeclaredProof
from misqp.core.options import Options
from misqp.core.problem import Vector
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.search import searches, solve
from misqp.search.fractional import relaxed_start
from misqp.trust.context import Context
from misqp.trust.look import conclude
from misqp.trust.problem import Point
from misqp.trust.task import Batch, Halt, Reason, Replies, Task

# Any other reason means that the method ran its course, and the point decides between LOCAL and NO_FEASIBLE_POINT.
_CLAIMS = {
    Reason.ITERATIONS: (Status.WORK_LIMIT, "It is iteration_limit."),
    Reason.EVALUATIONS: (Status.WORK_LIMIT, "It is max_evaluations."),
    Reason.DIVERGED: (Status.WORK_LIMIT, "The iterates or the objective grow without limit, so it may be unbounded."),
    Reason.TIME: (Status.TIME_LIMIT, ""),
    Reason.STOPPED: (Status.STOPPED, ""),
    Reason.WRONG_OBJECTIVE_GRADIENT: (Status.STOPPED, ""),
    Reason.WRONG_CONSTRAINT_GRADIENT: (Status.STOPPED, ""),
    Reason.NUMERICAL: (Status.NUMERICAL, "A subproblem could not be solved."),
    Reason.OVERFLOW: (Status.NUMERICAL, "The objective overflows next to this point, so it may be unbounded."),
    Reason.UNSETTLED: (
        Status.NUMERICAL,
        "The steps keep collapsing while better points lie nearby. The functions may be badly scaled, noisy or not "
        "smooth.",
    ),
    Reason.FAULTY_DERIVATIVES: (Status.NUMERICAL, ""),
}


@dataclass(slots=True)
class Outcome:
    """A result, with what the NAG call needs besides: the functions' values and slopes at its point."""

    result: OptimizeResult
    reason: Reason
    values: Vector
    slopes: Vector | None
    detail: str

    def raise_if_derivatives_are_wrong(self) -> None:
        if self.reason in (Reason.WRONG_OBJECTIVE_GRADIENT, Reason.WRONG_CONSTRAINT_GRADIENT):
            raise ValueError(self.detail)


class NonlinearSolve:
    """Holds the method's generator and the batch that it is waiting for.

    A driver calls `advance`, gives each of the `missing` points to `receive`, and repeats until there is an `outcome`.
    """

    def __init__(
        self,
        inputs: NonlinearInput,
        options: Any,
        callback: Callable[..., Any] | None,
        *,
        evaluated: Any = None,
        final_slopes: bool = False,
    ) -> None:
        self._inputs, self._options = inputs, Options(options)
        self.watch = Watch(self._options["time_limit"])
        self._context = Context(inputs.problem, self._options, self.watch)
        self._monitor = Monitor(self._context, inputs.space, callback)
        _check_relaxing(inputs, self._options)
        self._proof: DeclaredProof | None = None
        self._slopes: Vector | None = None
        self._has_begun = self._is_outdated = False
        self._final_slopes, self._task = final_slopes, self._method()
        self.batch = Batch(np.empty((0, inputs.problem.n)))
        self._replies: dict[int, Vector | None] = {}
        self._beyond_limit: set[int] = set()
        self.outcome: Outcome | None = None
        self._journal: Journal | None = None
        self._unused = 0
        if evaluated is not None:
            X, replies, self._unused = as_earlier(inputs, evaluated)
            self._context.evaluator.absorb(X, replies, counted=False)
        if (path := self._options["checkpoint"]) is not None:
            self._journal = Journal(path, inputs, self._options["noise"] or 0.0)

    @property
    def missing(self) -> list[int]:
        return [k for k in range(len(self.batch.points)) if k not in self._replies and k not in self._beyond_limit]

    def receive(self, k: int, output: Output) -> None:
        self._accept(k, output)
        if self._journal is not None:
            self._journal.append(self.batch.points[k], self.batch.derivatives, output)

    def receive_all(self, outputs: dict[int, Output]) -> None:
        """Take all of these or, if one is malformed, none."""
        for k, output in outputs.items():
            self._inputs.values_from(self.batch.points[k], output)
        for k, output in outputs.items():
            self.receive(k, output)

    def advance(self) -> None:
        """Run the method until it needs a point that the journal lacks. With points still missing, it halts."""
        while True:
            if self._is_outdated and not (self.batch.derivatives or self.missing):
                self._begin_again()
            replies, self._replies = self._hand_over(), {}
            try:
                with np.errstate(all="ignore"):  # Huge values are ordinary input, and the library is silent.
                    self.batch = self._task.send(replies if self._has_begun else None)  # type: ignore[arg-type]
            except StopIteration as end:
                return self.finish(end.value)
            except Halt as halt:
                return self.finish(halt.reason, halt.detail)
            self._has_begun = True
            if self._journal is None or not self._replay(self._journal):
                return None

    def finish(self, reason: Reason, detail: str = "") -> None:
        self._absorb_the_rest()
        self.outcome = self.standing(reason, detail)
        self._monitor.progress.finish(self.outcome.result)
        self.close()

    def close(self) -> None:
        self._task.close()
        if self._journal is not None:
            self._journal.close()

    def standing(self, reason: Reason, detail: str = "") -> Outcome:
        """The outcome if the run were to end now."""
        context, evaluator, point = self._context, self._context.evaluator, self._context.answer()
        claim, explanation = _CLAIMS.get(reason, (Status.LOCAL, ""))
        waiting = {} if self.batch.derivatives else self._replies
        if waiting:
            best = evaluator.best_with(self.batch.points[list(waiting)], list(waiting.values()))
            point = point if best is evaluator.best else best
        count = evaluator.count + len(waiting)
        if point.failed and count:
            explanation += f" The functions had no value at any of the {count} points tried."
        elif point.failed and reason is Reason.NO_VALUE and context.problem.hard_rows is not None:
            explanation += " The functions were not called, as no point was found on the rows with keep_feasible."
        if self._unused:
            explanation += f" Of the points in evaluated, {self._unused} are not allowed here and were left out."
        if context.doubts_derivatives:
            explanation += " A supplied jac did not agree with its function; set check_gradients to find the fault."
        if self._proof is not None and claim is Status.LOCAL:
            claim, explanation = self._proof.claim(point), f"{explanation} {self._proof.remark}"
        is_settled = point is context.settled
        self._monitor.record(point, count)
        result = report(
            claim,
            point.x,
            np.nan if point.failed else point.fun,
            self._violation(point),
            (detail or explanation).strip(),
            nit=context.iterations,
            nfev=count,
            njev=evaluator.derivative_count,
            multipliers=self._inputs.multipliers_from(
                context.multipliers if is_settled else np.full(evaluator.row_lower.size, np.nan)
            ),
            history=self._monitor.recorder.history(),
        )
        result.x = self._inputs.space.decode(point.x)
        if (proof := self._proof) is not None:
            add_bound(result, proof.bound, proof.nodes, proof.contradicted)
        elif self._options["convex"]:
            add_bound(result, -np.inf, 0, False)
        return Outcome(result, reason, point.values, self._slopes, detail)

    def _method(self) -> Task[Reason]:
        context, problem, evaluator = self._context, self._context.problem, self._context.evaluator
        self._monitor.searching = searches(context)
        if not evaluator.best.failed:  # There are earlier evaluations, and the start must compete with them.
            yield from evaluator.point(problem.x0)
            problem.x0 = evaluator.best.x
        if self._options["relaxable"] and problem.integer.any():
            problem.x0 = yield from relaxed_start(context)
        reason = yield from self._end((yield from solve(context)), polish=searches(context))
        if self._options["convex"] and reason not in _CLAIMS and not evaluator.best.failed:
            self._proof = DeclaredProof(context)
            yield from self._proof.run()
            reason = yield from self._end(reason, polish=True)
        return (yield from self._end(reason, polish=True)) if self._absorb_the_rest() else reason

    def _end(self, reason: Reason, *, polish: bool) -> Task[Reason]:
        context = self._context
        reason = yield from conclude(context, reason, polish=polish)
        if self._final_slopes:
            self._slopes = yield from context.derivatives.at(context.answer())
        return reason

    def _accept(self, k: int, output: Output) -> None:
        x, inputs = self.batch.points[k], self._inputs
        if self.batch.derivatives:
            self._replies[k] = inputs.jacobian_from(x, output)
        else:
            self._replies[k] = inputs.values_from(x, output)
            self._monitor.progress.evaluated(self._context.evaluator.count + len(self._replies))

    def _replay(self, journal: Journal) -> bool:
        """Answer the batch from the journal, and say whether the method can go on."""
        evaluator, (points, derivatives) = self._context.evaluator, self.batch
        replayed, skipped = evaluator.count, journal.skipped(points, derivatives)
        held = {k: journal.replay(x, derivatives) for k, x in enumerate(points) if journal.holds(x, derivatives)}
        self._absorb(skipped)
        self._is_outdated |= evaluator.count > 2 * replayed
        if skipped and not derivatives:
            new = [k for k in range(len(points)) if k not in held]
            room = int(min(max(evaluator.left - len(held), 0), len(new)))
            self._beyond_limit = set(new[room:])
        for k, output in held.items():
            self._accept(k, output)
        return not self.missing

    def _begin_again(self) -> None:
        """Most of what is known came by another path, so go on from its best point.

        The batch at which the paths parted is finished first. It marks that place in the journal for the next resume.
        """
        self._absorb_replies(sorted(self._replies))
        self._task.close()
        self._task, self._replies = self._method(), {}
        self._has_begun = self._is_outdated = False

    def _absorb_replies(self, places: list[int]) -> None:
        self._context.evaluator.absorb(self.batch.points[places], [self._replies[k] for k in places], counted=True)

    def _absorb(self, records: list[tuple[Vector, Output]]) -> None:
        """Keep what the journal knows of points that this run passes by. They were paid for, and so they count."""
        replies = [self._inputs.values_from(x, output) for x, output in records]
        X = np.reshape([x for x, _ in records], (-1, self._context.problem.n))
        self._context.evaluator.absorb(X, replies, counted=True)

    def _absorb_the_rest(self) -> bool:
        """Say whether the journal held a better answer than the run has come to."""
        answer = self._context.answer()
        if self._journal is not None:
            self._absorb(self._journal.skipped(self.batch.points[:0], derivatives=False))
        return self._context.answer() is not answer

    def _hand_over(self) -> Replies:
        """The replies up to the first that is missing. Any later ones go straight to the evaluator."""
        replies, self._beyond_limit = self._replies, set()
        count = next(k for k in range(len(replies) + 1) if k not in replies)
        if len(replies) > count:
            self._absorb_replies(sorted(replies)[count:])
        return [replies[k] for k in range(count)]

    def _violation(self, point: Point) -> Violation:
        evaluator = self._context.evaluator
        if point.failed:
            return NO_POINT
        if point.feasible:
            return Violation(evaluator.largest_excess(point), True)
        excess = evaluator.excess(point.rows)
        worst = int(np.where(excess > evaluator.row_tolerance, excess, -np.inf).argmax())
        return Violation(evaluator.largest_excess(point), False, self._inputs.row_name(worst))


def _check_relaxing(inputs: NonlinearInput, options: Options) -> None:
    problem, coding = inputs.problem, inputs.problem.coding
    if options["relaxable"] and coding.names and problem.integer.any():
        raise ValueError("relaxable needs an array for x0, since variables by name get only their own values")
    if options["convex"] and (coding.catalogues or coding.categories or coding.logarithms):
        raise ValueError("convex does not go with Categorical variables, uneven Discrete ones or log=True")
    for name in ("relaxable", "convex"):
        if options[name] and problem.hard_rows is not None:
            raise ValueError(f"{name} does not go with keep_feasible")
