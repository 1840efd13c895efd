"""misqp as a solver for Pyomo: importing this module registers ``SolverFactory("misqp")``."""

import contextlib

from misqp.core.extras import require

require("pyomo")

from misqp.plugins.pyomo.solver import MISQP

# Older releases of Pyomo have no pyomo.contrib.solver, or an early form of it.
with contextlib.suppress(ImportError):
    from misqp.plugins.pyomo import interface  # noqa: F401

__all__ = ["MISQP"]
