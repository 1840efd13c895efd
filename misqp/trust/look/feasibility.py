"""Whether the rows hold by their sizes at the point itself, and the step that takes off what is left of an excess."""

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.context import Context
from misqp.trust.look.measurement import Measurement
from misqp.trust.look.neighbourhood import Neighbourhood
from misqp.trust.problem import Mask, Point
from misqp.trust.settings import LOOK
from misqp.trust.task import Task
from misqp.trust.tolerances import RESOLUTION


def smaller_row_sizes(context: Context, measured: Measurement) -> Task[Vector | None]:
    """New sizes, if the point passes for feasible only because a row was far larger at the start than it is here."""
    problem, point, linear = context.problem, measured.point, len(context.problem.A)
    excess = context.evaluator.excess(point.rows)[linear:] - measured.error[1:]
    local = measured.changes[1:]

    def is_too_far() -> Mask:
        return excess > LOOK.clear_excess * problem.tol * np.minimum(local, 1.0)

    if not is_too_far().any():
        return None
    # The axes do not show an integer's effect, nor that of a product of two zeros.
    along_integers = yield from context.derivatives.at(point, problem.integer)
    move = np.sign(context.derivatives.steps(point.x, 1.0)) * measured.sizes * context.derivatives.uneven_weights
    (values,) = yield from context.evaluator.values((point.x + LOOK.joint_move * move * ~problem.integer)[np.newaxis])
    local = np.fmax(local, np.abs(values - point.values)[1:] / LOOK.joint_move)
    local = np.maximum(local, np.abs(along_integers[1:]).max(axis=1, where=problem.integer, initial=0.0))
    sizes = context.scales.rows.copy()
    too_large = is_too_far() & (local > 0) & (local < sizes[linear:])
    sizes[linear:] = np.where(too_large, local, sizes[linear:])
    return sizes if too_large.any() else None


def onto_rows(context: Context, around: Neighbourhood) -> Task[Point]:
    """The point after one Newton step towards its rows, if that takes off most of the violation, or else as it is."""
    point, evaluator = around.point, context.evaluator
    rounding = np.concatenate([np.zeros(len(context.problem.A)), around.measured.error[1:]])
    if (evaluator.excess(point.rows) > rounding + RESOLUTION * context.scales.rows).any():
        step = around.restoration()
        if step is not None:
            (trial,) = yield from around.visit(step[np.newaxis])
            if trial.feasible and trial.violation < 0.5 * point.violation:
                return trial
    return point
