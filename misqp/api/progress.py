"""What a nonlinear solve prints when it is asked to: a table of iterations, a summary and a bar."""

import math
import sys

import numpy as np
from scipy.optimize import OptimizeResult

from misqp.api.space import NamedSpace, Space
from misqp.core.problem import Vector
from misqp.miqp.progress import SUMMARY, TABLE
from misqp.trust.context import Context, Iteration

DETAILS = 3
_BAR_WIDTH = 20
# A terminal's line is drawn over; a log file gets a new line, and so gets one seldom.
_SECONDS_BETWEEN_BARS = {True: 0.1, False: 10.0}


class Progress:
    def __init__(self, context: Context, space: Space) -> None:
        self._context, self._space, self._level = context, space, context.options["print_level"]
        self._has_heading = False
        self._is_terminal = context.options["progress"] and sys.stderr.isatty()
        self._bar_due = 0.0 if context.options["progress"] else math.inf
        self._drawn = 0

    def iteration(self, step: Iteration) -> None:
        if self._level < TABLE:
            return
        self._clear_bar()
        if not self._has_heading:
            self._has_heading = True
            print(
                f"{'iter':>6} {'nfev':>7} {'objective':>16} {'violation':>9} {'penalty':>8} "
                f"{'radius':>8} {'integer':>7} {'ratio':>9}  step"
            )
        context, point = self._context, step.point
        verdict = ("corrected" if step.corrected else "accepted") if step.accepted else "rejected"
        print(
            f"{context.iterations:6d} {context.evaluator.count:7d} {point.fun:16.9g} "
            f"{context.evaluator.largest_excess(point):9.2e} {step.sigma:8.1e} {step.continuous_radius:8.1e} "
            f"{step.integer_radius:7.3g} {step.ratio:9.2g}  {verdict}",
            flush=True,
        )
        if self._level >= DETAILS:
            print(f"{'':6} predicted fall {step.predicted:.3e}")
            is_named = isinstance(self._space, NamedSpace)
            print(f"{'':6} x   ", self._space.decode(point.x) if is_named else _in_lines(point.x))
            print(f"{'':6} rows", _in_lines(point.rows))

    def evaluated(self, count: int) -> None:
        if self._context.watch.elapsed >= self._bar_due:
            self._draw_bar(count)

    def finish(self, result: OptimizeResult | None) -> None:
        if self._context.options["progress"]:
            self._draw_bar(self._context.evaluator.count)
            print(end="\n" * self._is_terminal, file=sys.stderr)
        if self._level >= SUMMARY and result is not None:
            print(
                f"MISQP: {result.status} after {result.nit} iterations and {result.nfev} evaluations; "
                f"objective {result.fun:.9g}, violation {result.maxcv:.2e}\n{result.message}"
            )

    def _draw_bar(self, count: int) -> None:
        context = self._context
        best, limit, seconds = context.evaluator.best, context.options["max_evaluations"], context.watch.elapsed
        share = max(count / (limit or math.inf), seconds / (context.options["time_limit"] or math.inf))
        if share:
            bar = "#" * round(_BAR_WIDTH * min(share, 1.0))
        else:  # With no limit to fill up to, a marker travels.
            bar = "." * (int(10 * seconds) % (_BAR_WIDTH - 2)) + "###"
        standing = f"best {best.fun:.7g}" if best.feasible else "no feasible point yet"
        line = f"[{bar:.<{_BAR_WIDTH}}] {count}{f'/{limit}' if limit else ''} evaluations, {standing}, {seconds:.1f} s"
        self._clear_bar()
        print(line, end="" if self._is_terminal else "\n", file=sys.stderr, flush=True)
        self._drawn = len(line) * self._is_terminal
        self._bar_due = seconds + _SECONDS_BETWEEN_BARS[self._is_terminal]

    def _clear_bar(self) -> None:
        if self._drawn:
            print(f"\r{'':{self._drawn}}\r", end="", file=sys.stderr, flush=True)
            self._drawn = 0


def _in_lines(vector: Vector) -> str:
    return np.array2string(vector, 120, 8, prefix=" " * 12, threshold=100)
