"""Random models, written as MPS by Gurobi, HiGHS and SCIP, read back by misqp, and held against Gurobi's optimum.

``python -m tests.io.writers 1000`` does so for 1,000 files from each writer. The reference never reads a file: it
solves the model as it was drawn.
"""

import sys
import tempfile
import warnings
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy import inf
from scipy import sparse

import misqp

# fmt: off
BOUNDS = {
    "C": [(0, inf), (0, 4.5), (-inf, inf), (-inf, -1.5), (-inf, 0), (-inf, 3), (-2, inf), (-6, -1), (1, 8), (2, 2)],
    "I": [(0, inf), (0, 1), (0, 6), (-inf, inf), (-inf, -2), (-inf, 4), (2, inf), (-3, 3), (3, 3), (0, 0), (-1.5, 2.5)],
    "B": [(0, 1), (0, 1), (0, 0), (1, 1)],
    "S": [(2, 5.5), (0, 3), (1.5, inf), (0, inf), (-5, 0), (-6, -2), (-2, 3), (3, 3), (0, 0), (-inf, -2)],
    "N": [(2, 6), (0, 1), (1, inf), (0, inf), (-5, 0), (-6, -2), (-2, 3), (3, 3), (0, 0), (1.5, 4.5)],
}
NAMES = ["x{}", "x[{},a]", "{}", "a_long_name_that_leaves_the_fixed_columns_{}", "S{}", "é{}", "$x{}", "x:{}", "{}e1"]
KEYWORDS = ["RHS", "MARKER", "BOUNDS", "SOS", "UP", "N", "BND1", "BOUND", "Bound", "MAX", "ENDATA", "S1", "S2"]
# fmt: on


@dataclass
class Drawn:
    """Minimise, or maximise, ½xᵀHx + cᵀx + constant. Each of `curved` is (Q, a, sense, side), for xᵀQx + aᵀx."""

    names: list
    kinds: list
    lower: np.ndarray
    upper: np.ndarray
    H: np.ndarray
    c: np.ndarray
    constant: float
    maximize: bool
    A: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    sets: list
    curved: list


def draw(seed, writer):
    """A model of the kinds that this writer can hold. Most are feasible, by a planted point, and bounded."""
    rng = np.random.default_rng([seed, list(WRITERS).index(writer)])
    n, m = rng.integers(1, 8), rng.integers(0, 5)
    kinds = rng.choice(list("CCIB" if writer == "pyscipopt" else "CCIBBSSN"), n).tolist()
    lower, upper = np.array([BOUNDS[kind][rng.integers(len(BOUNDS[kind]))] for kind in kinds], dtype=float).T
    if writer == "gurobipy":  # It writes such a variable as a plain one, which no reader can undo.
        lower[(lower == -inf) & np.isin(kinds, ["S", "N"])] = -7
    sets = []
    if writer != "highspy":
        for size in rng.integers(1, n + 1, rng.choice([0, 0, 1, 2])):
            sets.append((int(rng.integers(1, 3)), rng.permutation(n)[:size].tolist(), (rng.permutation(size) - 1.5)))
    point = np.clip(rng.integers(-3, 4, n), np.ceil(lower), np.floor(upper))
    for _, members, _ in sets:
        point[members[1:]] = np.clip(0, np.ceil(lower), np.floor(upper))[members[1:]]

    A = rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < 0.7) / rng.choice([1, 4])
    A = np.vstack([A, np.eye(n)[np.isinf(upper - lower) & (rng.random(n) < 0.93)]])
    room = np.array([(0, 0), (inf, 2), (3, inf), (1, 2.5), (4, 0), (inf, inf)])[rng.integers(6, size=len(A))]
    room[m:] = 7
    sides = A @ point + 9 * (rng.random(len(A)) < 0.02)

    sign = rng.choice([1, -1])
    is_quadratic = rng.random() < 0.4
    factor = rng.integers(-2, 3, (rng.integers(1, n + 1) * is_quadratic, n))
    curved = []
    for _ in range(rng.choice([0, 0, 0, 1, 2]) * (writer != "highspy")):
        root, a, way = rng.integers(-1, 2, (2, n)), rng.integers(-2, 3, n), rng.choice([1, -1])
        side = np.sum((root @ point) ** 2) + a @ point + 3.3
        curved.append((way * root.T @ root, way * a, "<" if way > 0 else ">", way * side))
    style = rng.choice(NAMES)
    names = rng.permutation(KEYWORDS)[:n].tolist() if rng.random() < 0.1 else [style.format(j) for j in range(n)]
    c, constant = rng.integers(-9, 10, n) / 2, rng.choice([0, 7.25, -100])
    if writer == "highspy":  # It would lose the integrality of a free column that it leaves out.
        c[(c == 0) & np.isinf(lower) & np.isinf(upper)] = 1
    H = sign * factor.T @ factor
    return Drawn(
        names, kinds, lower, upper, H, c, constant, sign < 0, A, sides - room[:, 0], sides + room[:, 1], sets, curved
    )


def total(terms, variables, start):
    """A linear or a quadratic form, in any writer's expressions."""
    if terms.ndim == 1:
        return sum((float(terms[j]) * variables[j] for j in np.flatnonzero(terms)), start)
    return sum((float(terms[i, j]) * variables[i] * variables[j] for i, j in np.argwhere(terms)), start)


@cache
def gurobi_environment():
    import gurobipy

    return gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0, "Threads": 1, "DualReductions": 0, "IntegralityFocus": 1})


def gurobi_model(drawn):
    import gurobipy

    model, nothing = gurobipy.Model("drawn", env=gurobi_environment()), gurobipy.LinExpr
    columns = zip(drawn.lower, drawn.upper, drawn.kinds, drawn.names, strict=True)
    x = [model.addVar(lower, upper, vtype=kind, name=name) for lower, upper, kind, name in columns]
    objective = total(drawn.H / 2, x, total(drawn.c, x, nothing(drawn.constant)))
    model.setObjective(objective, -1 if drawn.maximize else 1)
    for i, (a, lower, upper) in enumerate(zip(drawn.A, drawn.row_lower, drawn.row_upper, strict=True)):
        body = total(a, x, nothing())
        if -inf < lower < upper < inf:
            model.addRange(body, lower, upper)
        else:
            sense, side = ("=", lower) if lower == upper else ("<", upper) if lower == -inf else (">", lower)
            model.addLConstr(body, sense, side).Lazy = int(i == 2)
    for order, members, weights in drawn.sets:
        model.addSOS(order, [x[j] for j in members], weights.tolist())
    for Q, a, sense, side in drawn.curved:
        model.addQConstr(total(Q, x, total(a, x, nothing())), sense, float(side))
    return model


def write_with_gurobi(drawn, path):
    gurobi_model(drawn).write(path)


def write_with_highs(drawn, path):
    import highspy

    model, types = highspy.Highs(), highspy.HighsVarType
    model.silent()
    codes = {"C": types.kContinuous, "S": types.kSemiContinuous, "N": types.kSemiInteger}
    for j, name in enumerate(drawn.names):
        model.addCol(drawn.c[j], drawn.lower[j], drawn.upper[j], 0, [], [])
        model.changeColIntegrality(j, codes.get(drawn.kinds[j], types.kInteger))
        model.passColName(j, name)
    for a, lower, upper in zip(drawn.A, drawn.row_lower, drawn.row_upper, strict=True):
        model.addRow(lower, upper, np.count_nonzero(a), np.flatnonzero(a), a[a != 0])
    model.changeObjectiveOffset(drawn.constant)
    model.changeObjectiveSense(highspy.ObjSense.kMaximize if drawn.maximize else highspy.ObjSense.kMinimize)
    if (H := sparse.csc_array(np.tril(drawn.H), dtype=float)).nnz:
        model.passHessian(len(drawn.c), H.nnz, highspy.HessianFormat.kTriangular, H.indptr, H.indices, H.data)
    model.writeModel(path)


def write_with_scip(drawn, path):
    import pyscipopt

    model, nothing = pyscipopt.Model(), pyscipopt.Expr
    model.hideOutput()

    def finite(side):
        return float(side) if np.isfinite(side) else None

    columns = zip(drawn.names, drawn.kinds, drawn.lower, drawn.upper, strict=True)
    x = [model.addVar(name, kind, finite(lower), finite(upper)) for name, kind, lower, upper in columns]
    objective = total(drawn.c, x, nothing() + float(drawn.constant))
    if drawn.H.any():  # SCIP's objective is linear, so a variable stands for the rest.
        height = model.addVar("height", lb=None)
        excess = total(drawn.H / 2, x, -height)
        model.addCons(excess >= 0 if drawn.maximize else excess <= 0)
        objective += height
    model.setObjective(objective, "maximize" if drawn.maximize else "minimize")
    for a, lower, upper in zip(drawn.A, drawn.row_lower, drawn.row_upper, strict=True):
        model.addCons(pyscipopt.ExprCons(total(a, x, nothing()), max(lower, -1e20), min(upper, 1e20)))
    for order, members, weights in drawn.sets:
        (model.addConsSOS1, model.addConsSOS2)[order - 1]([x[j] for j in members], weights.tolist())
    for Q, a, sense, side in drawn.curved:
        body = total(Q, x, total(a, x, nothing()))
        model.addCons(body <= float(side) if sense == "<" else body >= float(side))
    model.writeProblem(path, verbose=False)


WRITERS = {"gurobipy": write_with_gurobi, "highspy": write_with_highs, "pyscipopt": write_with_scip}


def reference(drawn):
    """The status, and the optimum if there is one."""
    model = gurobi_model(drawn)
    model.optimize()
    if model.Status == 2:
        return misqp.Status.OPTIMAL, model.ObjVal
    model.setObjective(0)  # Gurobi's "unbounded" does not promise a feasible point.
    model.optimize()
    return misqp.Status.UNBOUNDED if model.Status == 2 else misqp.Status.INFEASIBLE, None


def check(seed, writer, folder):
    """The status if misqp agrees with the reference, without a warning; or else what went wrong."""
    drawn, path = draw(seed, writer), str(Path(folder) / "drawn.mps")
    WRITERS[writer](drawn, path)
    status, optimum = reference(drawn)
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            if writer == "highspy":  # It does leave columns out.
                warnings.filterwarnings("ignore", ".*is added for its quadratic terms")
            model = misqp.read_mps(path)
        data = {name: getattr(model, name) for name in ("integrality", "bounds", "constraints", "constant")}
        result = misqp.solve_miqp(model.H, model.c, **data, options={"mip_rel_gap": 1e-7, "node_limit": 100_000})
    except (ValueError, UserWarning) as error:
        return f"refused: {error}"
    if result.status != status:
        return f"{result.status}, not {status}"
    if optimum is not None and abs(model.objective(result.x) - optimum) > 1e-4 * (1 + abs(optimum - drawn.constant)):
        return f"{model.objective(result.x)}, not {optimum}"
    return status


def main(count, first=0):
    faults = 0
    with tempfile.TemporaryDirectory() as folder:
        for writer in WRITERS:
            tally = Counter()
            for seed in range(first, first + count):
                outcome = check(seed, writer, folder)
                if isinstance(outcome, str):
                    print(f"{writer} {seed}: {outcome}", flush=True)
                tally["faults" if isinstance(outcome, str) else outcome.name] += 1
            print(f"{writer}: {tally['faults']} faults in {count} files; {dict(+tally)}", flush=True)
            faults += tally["faults"]
    return faults > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
