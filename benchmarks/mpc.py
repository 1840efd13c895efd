"""Sequences of small control QPs, in which only c and the right-hand sides change, beside DAQP."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from scipy.optimize import LinearConstraint

import misqp
from benchmarks.arguments import common_parser, is_chosen
from benchmarks.measure import best_time
from benchmarks.tables import print_table

# The solvers take turns, so that a slow spell of the machine falls on all of them.
TURNS = 20
PEER_OF = {"solve_qp": "daqp.solve", "QP.solve": "DAQP's Model"}

# It solves every step in order, and returns the points.
Run = Callable[[], list[np.ndarray]]


@dataclass
class Sequence:
    """Each step minimises ½xᵀHx + cᵀx with Ax ≤ upper."""

    H: np.ndarray
    A: np.ndarray
    steps: list[tuple[np.ndarray, np.ndarray]]


def read_sequence(path: Path) -> Sequence:
    with np.load(path) as data:
        return Sequence(data["H"], data["A"], list(zip(data["c"], data["upper"], strict=True)))


def misqp_runs(sequence: Sequence) -> dict[str, Run]:
    H, A, steps = sequence.H, sequence.A, sequence.steps
    stated = [(c, LinearConstraint(A, ub=upper)) for c, upper in steps]
    qp = misqp.QP(H, stated[0][0], constraints=stated[0][1])
    return {
        "solve_qp": lambda: [misqp.solve_qp(H, c, constraints=rows).x for c, rows in stated],
        "QP.solve": lambda: [qp.solve(c=c, row_upper=upper).x for c, upper in steps],
    }


def daqp_runs(sequence: Sequence) -> dict[str, Run]:
    import daqp

    H, A, steps = sequence.H, sequence.A, sequence.steps
    lower, sense = np.full(len(A), -1e30), np.zeros(len(A), np.intc)
    model = daqp.Model()
    model.setup(H, steps[0][0], A, steps[0][1], lower)

    def updated() -> list[np.ndarray]:
        points = []
        for c, upper in steps:
            model.update(f=c, bupper=upper)
            points.append(model.solve()[0])
        return points

    return {
        "daqp.solve": lambda: [daqp.solve(H, c, A, upper, lower, sense)[0] for c, upper in steps],
        "DAQP's Model": updated,
    }


def microseconds(sequence: Sequence, peers: bool) -> dict[str, float]:
    """For a step, on average over the quickest pass through the sequence."""
    runs = misqp_runs(sequence) | (daqp_runs(sequence) if peers else {})
    expected, times = runs["solve_qp"](), dict.fromkeys(runs, inf)
    for _ in range(TURNS):
        for name, run in runs.items():
            points, seconds = best_time(run, repeats=10)
            if not np.allclose(points, expected, rtol=1e-6, atol=1e-6):
                raise RuntimeError(f"{name} and solve_qp disagree")
            times[name] = min(times[name], 1e6 * seconds / len(points))
    return times


def main() -> None:
    arguments = common_parser(__doc__).parse_args()
    paths = [
        path for path in sorted((arguments.data / "mpc").glob("*.npz")) if is_chosen(arguments.only, path.stem, "mpc")
    ]
    cases = {path.stem: microseconds(read_sequence(path), arguments.peers) for path in paths}
    if not cases:
        return
    names, pairs = list(cases[paths[0].stem]), PEER_OF if arguments.peers else {}
    cases["geometric mean"] = {name: geometric_mean(times[name] for times in cases.values()) for name in names}
    print_table(
        "Control QPs (µs a step)",
        ["sequence", *names, *(f"{peer} / {ours}" for ours, peer in pairs.items())],
        (
            [case, *times.values(), *(times[peer] / times[ours] for ours, peer in pairs.items())]
            for case, times in cases.items()
        ),
    )


if __name__ == "__main__":
    main()
