"""Every instruction set that this machine has, on sizes that reach each ragged edge and the blocked updates."""

import os
import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

from misqp import solve_qp
from misqp.core.kernels import INSTRUCTION_SET
from tests.qp.planted import Planted

SIZES = [*range(1, 42), 165, 190, 267]


def strictly_convex(n):
    rng = np.random.default_rng(n)
    root, A, x = rng.normal(size=(n + 3, n)), rng.normal(size=(n + n // 2, n)), rng.normal(size=n)
    H, normals = root.T @ root / n, np.vstack((np.eye(n), A * (rng.random(A.shape) < (1, 0.1)[n % 2])))
    y = rng.choice([-1, 0, 1], len(normals), p=[0.15, 0.7, 0.15]) * rng.uniform(1, 2, len(normals))
    return Planted(H, y @ normals - H @ x, normals[n:], normals @ x - 0.3 * (y <= 0), normals @ x + 0.3 * (y >= 0), x)


def solved_with(widest):
    program = (
        "import pickle, sys; from tests.qp.test_kernels import *;"
        "pickle.dump((INSTRUCTION_SET, [strictly_convex(n).solve() for n in SIZES]), sys.stdout.buffer)"
    )
    environment = os.environ | {"MISQP_SIMD": widest}
    return pickle.loads(
        subprocess.check_output([sys.executable, "-c", program], env=environment, cwd=Path(__file__).parents[2])
    )


def test_each_instruction_set_finds_the_planted_points_and_the_wide_ones_agree_exactly():
    runs = dict(map(solved_with, ["baseline", "avx2"]))
    runs[INSTRUCTION_SET] = [strictly_convex(n).solve() for n in SIZES]
    assert "baseline" in runs
    for results in runs.values():
        for n, result in zip(SIZES, results, strict=True):
            assert result.x == pytest.approx(strictly_convex(n).x, abs=1e-9)
            # A wrong update would be mended by a new factor, but only after iterations had been wasted.
            assert result.nit <= 1.2 * runs["baseline"][SIZES.index(n)].nit + 2
    if "avx512" in runs:
        assert [result.x.tobytes() for result in runs["avx2"]] == [result.x.tobytes() for result in runs["avx512"]]


@pytest.mark.parametrize("n", [165, 190])
def test_blocked_updates_take_the_steps_of_the_sparse_factor(n):
    """Bounds enter and leave here, so the factor grows and shrinks while updates wait."""
    problem, rng = strictly_convex(n), np.random.default_rng(0)
    rows = LinearConstraint(problem.A[:9], problem.lower[n : n + 9], problem.upper[n : n + 9])
    solve = partial(solve_qp, problem.H, bounds=Bounds(-2.5, 2.5), constraints=rows)
    found = solve(problem.c)
    for _ in range(4):
        c, start = -problem.H @ (1.3 * rng.normal(size=n)), {"working_set": found.working_set}
        found, expected = (solve(c, warm_start=start, options={"factorization": name}) for name in ("dense", "sparse"))
        assert found.x == pytest.approx(expected.x, abs=1e-8)
        assert 10 < found.nit == pytest.approx(expected.nit, rel=0.15)
