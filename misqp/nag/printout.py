"""The summary and the solution table that the QP routines print, and where any routine prints."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from typing import Any, NamedTuple

import numpy as np

from misqp.core.options import Options
from misqp.core.problem import QuadraticProblem, Vector
from misqp.nag import constraints
from misqp.nag.quadratic import Answer, negligible_multipliers, violations
from misqp.nag.utils import advisory_file, file_of, write_lines
from misqp.qp.solve import Side

_SUMMARY_LEVEL, _BOTH_LEVEL, _MONITORED_TABLE_LEVEL = 5, 10, 20


class Listing(NamedTuple):
    """What differs between the routines' tables. The sequences have the variables first and then the rows."""

    headings: tuple[str, str, str]  # Over the names of variables, the names of rows, and the last column.
    names: Sequence[str]
    states: Sequence[str]
    multipliers: Vector


def print_solution(
    routine: str,
    problem: QuadraticProblem,
    answer: Answer,
    objective: float,
    listing: Listing,
    options: Options,
    io_manager: Any,
) -> None:
    """Write to the advisory unit and to the Monitoring File, as much as the Print Level gives each."""
    level, excess = options["print_level"], np.abs(violations(problem, answer, options))
    value, label = (excess.sum(), "Sum of infeasibilities") if excess.any() else (objective, "Objective value")
    summary = [
        f"\n{'Itn':>8}{'Nodes':>9}{'Ninf':>7}{'Sinf/Objective':>18}",
        f"{answer.iterations:8d}{answer.nodes:9d}{np.count_nonzero(excess):7d}{value:18.8e}",
    ]
    table = [] if _SUMMARY_LEVEL <= level < _BOTH_LEVEL else list(_table(problem, answer, listing, options))
    ending = [f"\n Exit {routine}: {answer.ending.value}.", f" {label} = {value:.9g}"]
    advisory, monitoring = advisory_file(io_manager), file_of(io_manager, options["monitoring_file"])
    if level >= _SUMMARY_LEVEL and monitoring is not None and monitoring is not advisory:
        write_lines(monitoring, summary + (table if level >= _MONITORED_TABLE_LEVEL else []))
    write_lines(advisory, (summary if level >= _SUMMARY_LEVEL else []) + table + ending)


def _table(problem: QuadraticProblem, answer: Answer, listing: Listing, options: Options) -> Iterator[str]:
    values, (lower, upper) = constraints.activities(problem, answer.x), constraints.sides(problem)
    slack, tolerance = np.minimum(values - lower, upper - values), options["feasibility_tolerance"]
    violated = violations(problem, answer, options) != 0
    slack[(np.abs(slack) <= tolerance) & (answer.working_set != Side.INACTIVE)] = 0.0
    active = (answer.working_set != Side.INACTIVE) & (lower < upper)
    alternative = active & negligible_multipliers(problem, answer, options)
    degenerate = (answer.working_set == Side.INACTIVE) & (slack <= tolerance)
    keys = np.select([violated, alternative, degenerate], ["I", "A", "D"], " ")
    width = max(map(len, (*listing.names, *listing.headings[:2])))
    for k, name in enumerate(listing.names):
        if k in (0, problem.n):
            columns = ("Value", "Lower Bound", "Upper Bound", "Lagr Mult", listing.headings[2])
            yield f"\n {listing.headings[k > 0]:<{width}} State" + "".join(f"{title:>13}" for title in columns)
        cells = [_cell(value) for value in (values[k], lower[k], upper[k], listing.multipliers[k])]
        cells.append(_cell(slack[k], absent=""))
        yield f" {name:<{width}} {keys[k]}{listing.states[k]:>4}{''.join(cells)}".rstrip()


def _cell(value: float, absent: str = "None") -> str:
    text = absent if math.isinf(value) else f"{value:.6g}" if value else "."
    return f" {text:>12}"


class Diversion:
    """Sends what a solver prints to the advisory unit, and leaves what its callbacks print where it was going."""

    def __init__(self, io_manager: Any, prints: bool) -> None:
        self._own, self._advisory = sys.stdout, advisory_file(io_manager) if prints else sys.stdout

    def solver(self) -> AbstractContextManager[Any]:
        # Standard output is shared by all threads, so it is touched only where it must be.
        return nullcontext() if self._advisory is self._own else redirect_stdout(self._advisory)

    def callback(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def undiverted(*arguments: Any) -> Any:
            with redirect_stdout(self._own):
                return function(*arguments)

        return function if self._advisory is self._own else undiverted
