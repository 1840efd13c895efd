"""Problems whose checkpoints in this folder were written by version 0.1.0 (commit 5eeee64). Never write them again."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der


def cost(x):
    return x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2] if x[1] > 2.5 else np.nan


def with_gradient(x):
    return rosen(x), rosen_der(x)


PROBLEMS = {
    "continuous": {"fun": rosen, "x0": [-1.2, 1], "options": {"max_evaluations": 70}},
    "derivatives": {
        "fun": with_gradient,
        "jac": True,
        "x0": [-1.2, 1],
        "constraints": NonlinearConstraint(lambda x: x @ x, 0, 1.5, jac=lambda x: 2 * x),
        "options": {},
    },
    "integers": {
        "fun": cost,
        "x0": [1, 5, 5, 1],
        "integrality": [0, 0, 1, 1],
        "bounds": [(1, 5)] * 4,
        "constraints": [
            NonlinearConstraint(np.prod, 25, np.inf),
            LinearConstraint([1, 1, 0, 0], ub=8),
            {"type": "eq", "fun": lambda x: x @ x - 40},
        ],
        "options": {"max_evaluations": 120},
    },
}
