"""What is learnt before the first step. Each probe returns what it found, and its owner adopts that here."""

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.calibration import calibrate, without_residue
from misqp.trust.context import Context
from misqp.trust.gradient_check import check_gradients, seems_wrong
from misqp.trust.noise import measure_noise
from misqp.trust.problem import NonlinearProblem, Point
from misqp.trust.scaling import function_sizes, guess_scale
from misqp.trust.settings import SCALING
from misqp.trust.sparsity import recheck_linear_integers, survey
from misqp.trust.start import find_start
from misqp.trust.task import Task


def first_point(context: Context) -> Task[Point]:
    """Guess the variables' scales, and return a start that has a value."""
    problem, evaluator = context.problem, context.evaluator
    start = yield from evaluator.point(problem.x0)
    if context.options["scale_continuous_variables"]:
        if not start.failed:
            start = yield from without_residue(evaluator, start)
        context.scales.set_variables(guess_scale(problem, start.x))
    return (yield from find_start(context)) if start.failed else start


def prepare(context: Context, start: Point | None = None) -> Task[Point]:
    """Learn the problem's units and structure around this point, or else the first, and return where to start."""
    problem, options, derivatives, evaluator = context.problem, context.options, context.derivatives, context.evaluator
    start = start or (yield from first_point(context))
    derivatives.forget_structure()  # Only now is the number of rows certain.
    if options["noise"] is None and not problem.has_derivatives:
        derivatives.set_noise((yield from measure_noise(derivatives, start)))
    if options["scale_continuous_variables"]:
        context.scales.set_variables((yield from calibrate(derivatives, start)))
        if _were_units(problem, context.scales.variables, start):
            start = yield from evaluator.point(problem.x0)
    if options["check_gradients"] and problem.has_derivatives:
        yield from check_gradients(derivatives, start)

    near = yield from derivatives.at(start)
    evaluator.set_sizes(*function_sizes(problem, context.scales.variables, start, near, near))
    evaluator.regrade(start, near)
    found = yield from survey(derivatives, start, near, context.random)
    if found is None:
        return start
    derivatives.set_structure(found.structure)
    evaluator.set_sizes(*function_sizes(problem, context.scales.variables, start, near, found.jacobian))
    evaluator.regrade(start, near)
    yield from recheck_linear_integers(derivatives, start, found.point, context.random)
    if problem.has_derivatives and (yield from seems_wrong(derivatives, found.point)):
        context.doubt_derivatives()
    return start


def _were_units(problem: NonlinearProblem, scale: Vector, start: Point) -> bool:
    """Whether entries of x0 that were taken for residue turn out to be of their variables' size after all."""
    x0 = problem.snap(problem.x0)
    zeroed = start.x != x0
    is_residue_free = (start.x[zeroed] == 0).all() and (np.abs(x0[zeroed]) < SCALING.residue).all()
    return bool(is_residue_free and (np.abs(x0) * SCALING.misfit > scale)[zeroed].any())
