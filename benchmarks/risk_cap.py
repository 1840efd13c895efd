"""The highest return in round lots under a cap on risk, by `solve_miqp` and by Gurobi.

    python -m benchmarks.risk_cap DATA_FOLDER [--only ASSETS ...]

The problems come from families.py, which lies beside that folder.
"""

import runpy
import time
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

import misqp
from benchmarks.arguments import common_parser
from misqp.core.problem import Vector

# The cap, over the least variance of the relaxation that meets the family's own target of return.
LOOSENESS = 1.1


def by_misqp(model: Any, cap: float, time_limit: float) -> tuple[Vector, bool]:
    budget = LinearConstraint(model.A[0], model.row_lower[0], model.row_upper[0])
    result = misqp.solve_miqp(
        None,
        -model.A[1],
        integrality=1,
        bounds=Bounds(model.lower, model.upper),
        constraints=[budget, misqp.QuadraticConstraint(model.H, None, cap)],
        options={"time_limit": time_limit},
    )
    return result.x, result.status is misqp.Status.OPTIMAL


def by_gurobi(model: Any, cap: float, time_limit: float) -> tuple[Vector, bool]:
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0, "Threads": 1, "TimeLimit": time_limit}) as env:
        peer = gurobipy.Model(env=env)
        lots = peer.addMVar(model.c.size, model.lower, model.upper, -model.A[1], "I")
        peer.addConstr(model.A[0] @ lots >= model.row_lower[0])
        peer.addConstr(model.A[0] @ lots <= model.row_upper[0])
        peer.addConstr(lots @ (model.H / (2 * cap)) @ lots <= 1)
        peer.optimize()
        return np.round(lots.X), peer.Status == gurobipy.GRB.OPTIMAL


def main() -> None:
    arguments = common_parser(__doc__).parse_args()
    round_lots = runpy.run_path(str(arguments.data.resolve().parent / "families.py"))["round_lots"]
    solvers = [by_misqp, by_gurobi] if arguments.peers and find_spec("gurobipy") else [by_misqp]
    for n in map(int, arguments.only or ["30", "80", "200"]):
        model = round_lots(n)
        relaxed = {name: value for name, value in model.arguments().items() if name != "integrality"}
        cap = LOOSENESS * misqp.solve_qp(**relaxed).fun
        for solver in solvers:
            started = time.process_time()
            x, is_proved = solver(model, cap, arguments.time_limit)
            print(
                f"{n:4} {solver.__name__[3:]:7} {'proved' if is_proved else 'open':6} return {model.A[1] @ x:.7f}"
                f"  risk over cap {model.value(x) / cap:.7f} {time.process_time() - started:6.2f} s",
                flush=True,
            )


if __name__ == "__main__":
    main()
