import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

import misqp
from tests.api import released

SCRIPT = """
import os, signal, sys
import misqp
from scipy.optimize import rosen

calls = []

def simulate(x):
    calls.append(x)
    if len(calls) == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)
    print(x.tolist(), flush=True)
    return rosen(x)

options = {"checkpoint": "run", "search_effort": 0.1}
result = misqp.minimize(simulate, [-1.2, 2, 0.5], integrality=[0, 1, 0], options=options)
print(result.x.tolist(), result.nfev)
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def solve(path, calls=None, x0=(-1.2, 1), shift=0.0, jac=None, **options):
    def simulate(x):
        if calls is not None:
            calls.append(tuple(x))
        value = rosen(x - shift) if x[0] < 1.2 else np.nan
        return (value, rosen_der(x - shift)) if jac is True else value

    disc = NonlinearConstraint(lambda x: x @ x, 0, 1.9)
    return misqp.minimize(simulate, x0, jac=jac, constraints=disc, options={"checkpoint": path, **options})


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_run_resumes_without_repeating_an_evaluation(tmp_path):
    def run(fatal_call):
        environment = {**os.environ, "PYTHONPATH": str(Path(misqp.__file__).parents[1])}
        command = [sys.executable, "-c", SCRIPT, str(fatal_call)]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    killed, resumed, points = run(25), run(0), []
    expected = misqp.minimize(
        lambda x: points.append(str(x.tolist())) or rosen(x),
        [-1.2, 2, 0.5],
        integrality=[0, 1, 0],
        options={"search_effort": 0.1},
    )
    assert (killed.returncode, resumed.returncode) == (-9, 0)
    assert (killed.stdout + resumed.stdout).splitlines() == [*points, f"{expected.x.tolist()} {expected.nfev}"]


@pytest.mark.parametrize("jac", [None, True, rosen_der])
def test_a_higher_limit_carries_on(path, jac):
    calls, expected = [], solve(None, jac=jac)
    solve(path, calls, jac=jac, max_evaluations=15)
    before = path.read_bytes()
    result = solve(path, calls, jac=jac)
    assert (result.x.tolist(), result.nfev) == (expected.x.tolist(), expected.nfev)
    assert len(set(calls)) == len(calls) == expected.nfev
    assert path.read_bytes().startswith(before)


@pytest.mark.parametrize("kept", [-1, -9, 10, 0])
def test_a_torn_end_is_dropped(path, kept):
    expected, whole, calls = solve(path), path.read_bytes(), []
    path.write_bytes(whole[:kept])
    assert solve(path, calls).fun == expected.fun
    assert len(calls) == (1 if kept < 0 else expected.nfev)
    assert path.read_bytes() == whole


@pytest.mark.parametrize("change", [{"x0": (0, 0)}, {"x0": (0, 0, 0)}, {"shift": 0.1}])
def test_another_problems_file_is_refused_and_left_alone(path, change):
    solve(path)
    path.write_bytes(content := path.read_bytes()[:-5])
    with pytest.raises(ValueError, match="another problem"):
        solve(path, **change)
    assert path.read_bytes() == content


@pytest.mark.parametrize(("old", "new"), [(3, 4), ([1, 2], [1, 3]), ({"a": 1}, {"a": 2}), (np.ones(2), np.zeros(2))])
def test_changed_data_under_the_same_code_is_another_problem(path, old, new):
    def solve_with(data):
        def fun(x):
            return (x[0] - np.sum(data["a"] if isinstance(data, dict) else data)) ** 2

        return misqp.minimize(fun, [9], options={"checkpoint": path})

    solve_with(old)
    with pytest.raises(ValueError, match="another problem"):
        solve_with(new)


def test_a_counter_is_not_part_of_the_problem(path):
    count, tally = 0, [0]

    def counted(x):
        nonlocal count
        count += 1
        tally[0] += 1
        return rosen(x)

    results = [misqp.minimize(counted, [0, 0], options={"checkpoint": path}) for _ in range(2)]
    assert count == results[1].nfev


def test_rewritten_functions_that_give_the_same_values_resume(path):
    calls = []
    expected = misqp.minimize(rosen, [0, 0], options={"checkpoint": path})
    result = misqp.minimize(lambda x: calls.append(x) or rosen(x), [0, 0], options={"checkpoint": path})
    assert (result.fun, len(calls)) == (expected.fun, 1)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: b"my notes", "not a misqp checkpoint"),
        (lambda content: b"\x80\x04pickle\n", "not a misqp checkpoint"),
        (lambda content: content.replace(b'"version":1', b'"version":2'), "format version 2"),
        (lambda content: content.replace(b'"values"', b"???", 1), "damaged at line 2"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_left_alone(path, damage, message):
    solve(path, max_evaluations=5)
    path.write_bytes(content := damage(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        solve(path)
    assert path.read_bytes() == content


def test_the_format_is_json_lines(path):
    misqp.minimize(lambda x: 2.5, [1], integrality=1, bounds=[(1, 1)], options={"checkpoint": path})
    header, record = map(json.loads, path.read_text().splitlines())
    assert (header["format"], header["version"]) == ("misqp checkpoint", 1)
    assert record == {"x": [1.0], "values": [[2.5]]}


def test_a_file_of_format_version_1_always_opens(path):
    # The stored file holds every point of this problem. It must never be written again.
    path.write_bytes(content := (Path(__file__).parent / "checkpoint-v1.jsonl").read_bytes())
    constraints = [LinearConstraint([1, 1], ub=4), NonlinearConstraint(None, -np.inf, 1.5)]
    optimizer = misqp.Optimizer(
        [0, 0], integrality=1, bounds=[(0, 2)] * 2, constraints=constraints, options={"checkpoint": path}
    )
    assert optimizer.done
    assert (optimizer.result.x.tolist(), optimizer.result.fun) == ([1, 1], 1.0625)
    assert path.read_bytes() == content


def points_in(content):
    return [tuple(record["x"]) for record in map(json.loads, content.splitlines()[1:]) if "values" in record]


@pytest.mark.parametrize("limit", [10, 150, None])
@pytest.mark.parametrize(
    ("name", "best"), [("continuous", 0.36608843595), ("derivatives", 0.0086156507), ("integers", 17.53226731)]
)
def test_no_evaluation_of_the_first_release_is_lost(path, name, best, limit):
    def resume():
        calls, options = [], {"checkpoint": path, "max_evaluations": limit}
        result = misqp.minimize(**problem | {"fun": lambda x: calls.append(tuple(x)) or fun(x), "options": options})
        return result, calls[1:]  # The code is not that of the file, so the first call checks one old point.

    path.write_bytes(content := Path(released.__file__).with_name(f"{name}.jsonl").read_bytes())
    problem, old = released.PROBLEMS[name], points_in(content)
    fun = problem["fun"]
    result, new = resume()
    assert result.feasible
    assert result.fun <= best * (1 + 1e-7)
    assert result.success or limit
    assert points_in(path.read_bytes()) == old + new
    assert result.nfev == len(set(old + new)) == len(old + new) <= max(limit or np.inf, len(old))
    assert path.read_bytes().startswith(content)

    again, new = resume()
    assert (again.x.tolist(), again.nfev, new) == (result.x.tolist(), result.nfev, [])


def test_a_higher_limit_that_changes_the_plan_pays_only_the_difference(path):
    problem, calls = released.PROBLEMS["integers"], []
    for limit in (30, 31, 60, 200):
        options = {"checkpoint": path, "max_evaluations": limit}
        result = misqp.minimize(**problem | {"fun": lambda x: calls.append(x) or released.cost(x), "options": options})
        assert result.nfev == len({x.tobytes() for x in calls}) == len(calls) <= limit
