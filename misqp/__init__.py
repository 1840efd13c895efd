"""Optimisation with integer variables.

``minimize`` and ``Optimizer`` take plain Python functions, ``solve_qp`` and ``solve_miqp`` take matrices, and
``portfolio`` picks assets. ``plugins`` puts the solvers under CVXPY, Pyomo and SciPy, and ``nag`` has NAG's calls.
"""

import importlib
import typing

__version__ = "0.1.0"

__all__ = [
    "QP",
    "Categorical",
    "Discrete",
    "EvaluationError",
    "Integer",
    "Interrupted",
    "Optimizer",
    "Options",
    "QuadraticConstraint",
    "Real",
    "SpecialOrderedSet",
    "Status",
    "minimize",
    "nag",
    "plugins",
    "portfolio",
    "read_mps",
    "read_nl",
    "solve_miqp",
    "solve_qp",
]

# Each name is imported on first use, so that a program pays only for the solvers it calls.
_SUBPACKAGES = ("nag", "plugins", "portfolio")
_HOMES = {
    "Categorical": "api.variables",
    "Discrete": "api.variables",
    "EvaluationError": "core.status",
    "Integer": "api.variables",
    "Interrupted": "core.status",
    "Optimizer": "api.optimizer",
    "Options": "core.options",
    "Real": "api.variables",
    "QP": "api.repeated_qp",
    "QuadraticConstraint": "api.quadratic_constraint",
    "SpecialOrderedSet": "api.ordered_sets",
    "Status": "core.status",
    "minimize": "api.minimize",
    "read_mps": "io.mps",
    "read_nl": "io.nl.read",
    "solve_miqp": "api.miqp",
    "solve_qp": "api.qp",
}

if typing.TYPE_CHECKING:
    from misqp import nag, plugins, portfolio
    from misqp.api.minimize import minimize
    from misqp.api.miqp import solve_miqp
    from misqp.api.optimizer import Optimizer
    from misqp.api.ordered_sets import SpecialOrderedSet
    from misqp.api.qp import solve_qp
    from misqp.api.quadratic_constraint import QuadraticConstraint
    from misqp.api.repeated_qp import QP
    from misqp.api.variables import Categorical, Discrete, Integer, Real
    from misqp.core.options import Options
    from misqp.core.status import EvaluationError, Interrupted, Status
    from misqp.io.mps import read_mps
    from misqp.io.nl.read import read_nl
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> object:
        if name in _SUBPACKAGES:
            return importlib.import_module(f"misqp.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'misqp' has no attribute {name!r}")
        globals()[name] = value = getattr(importlib.import_module(f"misqp.{_HOMES[name]}"), name)
        return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
