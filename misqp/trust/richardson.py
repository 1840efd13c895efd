"""Richardson extrapolation of difference quotients."""

import numpy as np

from misqp.core.problem import Vector


def extrapolate(quotients: list[Vector]) -> tuple[Vector, Vector]:
    """The limit of forward quotients whose steps halve, NaN where one is missing, and its truncation error."""
    # numdifftools' own differences would call the functions directly and outside the bounds, so it gets the quotients.
    from numdifftools.extrapolation import Richardson

    count, shape = len(quotients), quotients[0].shape
    sequence, fractions = np.reshape(quotients, (count, -1)), 0.5 ** np.arange(count)
    lost = np.isnan(sequence).any(axis=0)
    rule = Richardson(step_ratio=2.0, step=1, order=1, num_terms=count - 2)
    estimates, _, _ = rule(np.where(lost, 0.0, sequence), np.broadcast_to(fractions[:, np.newaxis], sequence.shape))
    return np.where(lost, np.nan, estimates[0]).reshape(shape), np.abs(estimates[1] - estimates[0]).reshape(shape)
