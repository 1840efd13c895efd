"""The highest return in round lots under a cap on risk, by `solve_miqp` and by Gurobi.

    python -m benchmarks.risk_cap [ASSETS ...]

It needs gurobipy, and families.py from beside the test sets on the path.
"""

import sys
import time
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

import misqp
from misqp.core.problem import Vector

# The cap, over the least variance of the relaxation that meets the family's own target of return.
LOOSENESS = 1.1
TIME_LIMIT = 60.0


def by_misqp(model: Any, cap: float) -> tuple[Vector, bool]:
    budget = LinearConstraint(model.A[0], model.row_lower[0], model.row_upper[0])
    result = misqp.solve_miqp(
        None,
        -model.A[1],
        integrality=1,
        bounds=Bounds(model.lower, model.upper),
        constraints=[budget, misqp.QuadraticConstraint(model.H, None, cap)],
        options={"time_limit": TIME_LIMIT},
    )
    return result.x, result.status is misqp.Status.OPTIMAL


def by_gurobi(model: Any, cap: float) -> tuple[Vector, bool]:
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0, "Threads": 1, "TimeLimit": TIME_LIMIT}) as env:
        peer = gurobipy.Model(env=env)
        lots = peer.addMVar(model.c.size, model.lower, model.upper, -model.A[1], "I")
        peer.addConstr(model.A[0] @ lots >= model.row_lower[0])
        peer.addConstr(model.A[0] @ lots <= model.row_upper[0])
        peer.addConstr(lots @ (model.H / (2 * cap)) @ lots <= 1)
        peer.optimize()
        return np.round(lots.X), peer.Status == gurobipy.GRB.OPTIMAL


def main(sizes: list[int]) -> None:
    from families import round_lots

    for n in sizes:
        model = round_lots(n)
        relaxed = {name: value for name, value in model.arguments().items() if name != "integrality"}
        cap = LOOSENESS * misqp.solve_qp(**relaxed).fun
        for solver in (by_misqp, by_gurobi):
            started = time.process_time()
            x, is_proved = solver(model, cap)
            print(
                f"{n:4} {solver.__name__[3:]:7} {'proved' if is_proved else 'open':6} return {model.A[1] @ x:.7f}"
                f"  risk over cap {model.value(x) / cap:.7f} {time.process_time() - started:6.2f} s",
                flush=True,
            )


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [30, 80, 200])
