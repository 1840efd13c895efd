"""What Pyomo asks of any solver: its own test suites, its command, and the tools that take a solver."""

import inspect
import json
import subprocess
import sys
import tomllib
import unittest
import warnings
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.kernel.block import IBlock
from pyomo.gdp import Disjunction
from pyomo.opt import TerminationCondition as Ending
from pyomo.solvers.tests.models.base import all_models

import misqp.plugins.pyomo

ROOT = Path(__file__).parents[2]
NEW_INTERFACE = getattr(misqp.plugins.pyomo, "interface", None)
# These test Ipopt's file writer, a library of external functions, and an option of HiGHS.
NOT_OURS = ("test_presolve_with_zero_coef", "test_external_function", "test_node_limit")


@pytest.mark.parametrize("load", [False, True])
@pytest.mark.parametrize("name", all_models())
def test_pyomos_test_models(name, load):
    case = all_models(name)()
    is_linear = case.capabilities == {"linear"}
    case.generate_model(["dual", "rc"] if is_linear else [])
    case.warmstart_model()
    solver, results = case.solve("misqp", "python", {}, {}, False, load)
    if results.solver.termination_condition == Ending.locallyOptimal:
        assert "quadratic_constraint" in case.capabilities
    elif not load:
        case.post_solve_test_validation(unittest.TestCase(), results)
    if results.solver.termination_condition in (Ending.infeasible, Ending.unbounded):
        return
    if not load and isinstance(case.model, IBlock):
        case.model.load_solution(results.Solution)
    elif not load:
        case.model.solutions.load_from(results, default_variable_value=solver.default_variable_value())
    # Pyomo's wheels leave its reference solutions out, so Gurobi supplies them.
    pytest.importorskip("gurobipy")
    reference = all_models(name)()
    reference.generate_model()
    pyo.SolverFactory("gurobi_direct").solve(reference.model)
    assert objective_of(case.model) == pytest.approx(objective_of(reference.model), abs=1e-4)


def objective_of(model):
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def new_suite():
    if NEW_INTERFACE is None:
        return []
    try:
        with warnings.catch_warnings(action="ignore"):  # It marks its tests in a way that pytest does not know here.
            from pyomo.contrib.solver.tests.solvers import test_solvers as suite
    except (ImportError, unittest.SkipTest):
        return []
    # Each test was multiplied by Pyomo's own solvers. Any copy leads back to the function that takes a solver.
    tests = {
        inspect.getclosurevars(test).nonlocals["func"]: family
        for family in (suite.TestDualSignConvention, suite.TestSolvers, suite.TestLegacySolverInterface)
        for name, test in vars(family).items()
        if name.startswith("test_") and test is not None
    }
    return [
        pytest.param(family, test, id=f"{family.__name__}.{test.__name__}")
        for test, family in tests.items()
        if test.__name__ not in NOT_OURS
    ]


@pytest.mark.parametrize(("family", "test"), new_suite())
def test_the_suite_of_pyomos_new_interface(family, test, monkeypatch):
    entry = ("misqp", NEW_INTERFACE.Solver)
    monkeypatch.setattr(sys.modules[family.__module__], "dual_solvers", [entry])
    test(family(), *entry, *[None] * ("use_presolve" in inspect.signature(test).parameters))


def knapsack():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), domain=pyo.Binary)
    model.worth = pyo.Objective(expr=np.array([8, 3, 6, 11]) @ list(model.x.values()), sense=pyo.maximize)
    model.room = pyo.Constraint(expr=np.array([5, 7, 4, 3]) @ list(model.x.values()) <= 14)
    return model


@pytest.mark.skipif(NEW_INTERFACE is None, reason="this Pyomo has no pyomo.contrib.solver in its present form")
def test_the_new_factory_knows_misqp_and_leaves_the_old_one_alone(capsys):
    from pyomo.contrib.solver.common.factory import SolverFactory

    results = SolverFactory("misqp").solve(knapsack(), rel_gap=0, solver_options={"node_limit": 100}, tee=True)
    assert results.incumbent_objective == results.objective_bound == 25 and "gap" in capsys.readouterr().out
    assert isinstance(pyo.SolverFactory("misqp"), misqp.plugins.pyomo.MISQP)


def test_the_pyomo_command_finds_misqp_by_its_entry_point(tmp_path):
    points = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["entry-points"]
    (tmp_path / "stand_in-1.dist-info").mkdir()  # The installed record may be older than the checkout.
    (tmp_path / "stand_in-1.dist-info/METADATA").write_text("Name: stand_in\nVersion: 1\n")
    (tmp_path / "stand_in-1.dist-info/entry_points.txt").write_text(
        f"[pyomo.command]\nmisqp = {points['pyomo.command']['misqp']}\n"
    )
    source = f"import numpy as np\nimport pyomo.environ as pyo\n{inspect.getsource(knapsack)}\nmodel = knapsack()\n"
    (tmp_path / "packing.py").write_text(source)
    flags = ["--solver=misqp", "--solver-options=mip_rel_gap=0 timelimit=60", "--json", "--stream-solver", "--summary"]
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", "solve", *flags, "packing.py"]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "Branch and cut: OPTIMAL" in finished.stdout, finished.stdout + finished.stderr
    assert json.loads((tmp_path / "results.json").read_text())["Solution"][1]["Objective"]["worth"]["Value"] == 25


def test_options_come_as_strings_too_and_last_for_one_solve():
    solver = pyo.SolverFactory("misqp")
    assert solver.solve(knapsack(), options_string="time_limit=0").solver.termination_condition == Ending.maxTimeLimit
    results = solver.solve(knapsack())
    assert results.solver.termination_condition == Ending.optimal and results.solver.time > 0
    solver.set_options("Time_Limit=0 node_selection=depth_first")
    assert solver.solve(knapsack()).solver.termination_condition == Ending.maxTimeLimit
    assert solver.solve(knapsack(), options={"time_limit": 60}).solver.termination_condition == Ending.optimal


def test_results_that_hold_the_solution_can_be_written(tmp_path):
    results = pyo.SolverFactory("misqp").solve(knapsack(), load_solutions=False)
    results.write(filename=str(tmp_path / "results.json"), format="json")
    assert json.loads((tmp_path / "results.json").read_text())["Solution"][1]["Objective"] == {"worth": {"Value": 25}}


def test_a_log_file_gets_the_progress(tmp_path, capsys):
    pyo.SolverFactory("misqp").solve(knapsack(), logfile=tmp_path / "log")
    assert "OPTIMAL" in (tmp_path / "log").read_text() and capsys.readouterr().out == ""


def disjunctive():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    model.cost = pyo.Objective(expr=model.x + 2 * model.y)
    model.either = Disjunction(expr=[[model.x + model.y >= 7, model.x <= 1], [model.x - model.y >= 6]])
    return model


@pytest.mark.skipif(not hasattr(pyo.SolverFactory("misqp"), "api_version"), reason="an older gdp.mbigm")
def test_multiple_big_m_takes_the_solver():
    model, solver = disjunctive(), pyo.SolverFactory("misqp")
    pyo.TransformationFactory("gdp.mbigm").apply_to(model, solver=solver, threads=1)
    solver.solve(model)
    assert pyo.value(model.cost) == pytest.approx(6)


@pytest.mark.parametrize("algorithm", ["loa", "lbb", "ric", "enumerate"])
def test_gdpopt_takes_the_solver(algorithm):
    model = disjunctive()
    roles = ["minlp_solver"] if algorithm == "lbb" else ["mip_solver", "nlp_solver"]
    pyo.SolverFactory(f"gdpopt.{algorithm}").solve(model, **dict.fromkeys(roles, "misqp"))
    assert pyo.value(model.cost) == pytest.approx(6)


@pytest.mark.parametrize("form", ["SOS2", "BIGM_SOS1", "CC", "INC"])
@pytest.mark.parametrize(("bend", "least"), [(0, -1.5), (0.01, -1.5 + 0.01 * np.exp(2))])
def test_piecewise_functions(form, bend, least):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 6)), pyo.Var()
    curve = {"pw_pts": [0, 2, 3, 6], "f_rule": [1, -1.5, 2, 0.5], "pw_constr_type": "EQ", "pw_repn": form}
    model.curve = pyo.Piecewise(model.y, model.x, **curve)
    model.cost = pyo.Objective(expr=model.y + (bend * pyo.exp(model.x) if bend else 0))
    pyo.assert_optimal_termination(pyo.SolverFactory("misqp").solve(model))
    assert pyo.value(model.cost) == pytest.approx(least, abs=1e-5)
    model.x.fix(2.5)  # Here the convex hull is lower.
    pyo.assert_optimal_termination(pyo.SolverFactory("misqp").solve(model))
    assert model.y.value == pytest.approx(0.25, abs=1e-5)


def test_a_set_follows_its_weights_and_its_fixed_members():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(0, 1))
    model.gain = pyo.Objective(expr=np.array([4, 3, 2, 1]) @ list(model.x.values()), sense=pyo.maximize)
    model.pair = pyo.SOSConstraint(var=model.x, weights={0: 1, 1: 3, 2: 4, 3: 2}, sos=2)
    solver = pyo.SolverFactory("misqp")
    assert solver.solve(model).problem.lower_bound == 5
    model.x[2].fix(0.5)
    solver.solve(model)
    assert [variable.value for variable in model.x.values()] == [0, 1, 0.5, 0]
    model.x[0].fix(1)
    assert solver.solve(model).solver.termination_condition == Ending.infeasible
