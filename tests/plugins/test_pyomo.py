import math
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.gdp import Disjunction
from pyomo.opt import TerminationCondition as Ending

import misqp.plugins.pyomo
from misqp.core.watch import Watch
from misqp.formula.tape import Tape
from misqp.plugins.pyomo.translation import Translator


def solve(model, **keywords):
    return pyo.SolverFactory("misqp").solve(model, **keywords)


def ending(model, **keywords):
    return solve(model, **keywords).solver.termination_condition


def values(variables):
    return [variable.value for variable in variables.values()]


def model_of(n, **arguments):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(n), **arguments)
    return model, model.x


def knapsack():
    model, x = model_of(4, domain=pyo.Binary)
    model.worth = pyo.Objective(expr=100 + 8 * x[0] + 3 * x[1] + 6 * x[2] + 11 * x[3], sense=pyo.maximize)
    model.room = pyo.Constraint(expr=5 * x[0] + 7 * x[1] + 4 * x[2] + 3 * x[3] + 1 <= 15)
    return model


def test_the_factory_gives_a_solver_that_scripts_can_query():
    with pyo.SolverFactory("misqp") as solver:
        assert isinstance(solver, misqp.plugins.pyomo.MISQP) and solver.available() and solver.license_is_valid()
        assert ".".join(map(str, solver.version())) == misqp.__version__


def test_maximisation_reports_its_bounds_the_right_way_round():
    results = solve(model := knapsack(), symbolic_solver_labels=True)
    pyo.assert_optimal_termination(results)
    assert values(model.x) == [1, 0, 1, 1]
    assert 125 == results.problem.lower_bound <= results.problem.upper_bound <= 125.02


def test_fixed_variables_and_inactive_parts_are_respected():
    model = knapsack()
    model.x[1].fix(1)
    model.unused = pyo.Var(initialize=7)
    model.off = pyo.Block()
    model.off.never = pyo.Constraint(expr=model.x[3] + model.unused <= -100)
    model.off.other = pyo.Objective(expr=model.x[0])
    model.off.deactivate()
    assert ending(model) == Ending.optimal
    assert (values(model.x), model.unused.value) == ([0, 1, 1, 1], 7)


def test_a_model_with_every_variable_fixed_is_checked():
    model = knapsack()
    model.x.fix(0)
    assert ending(model) == Ending.optimal
    model.x.fix(1)
    assert ending(model) == Ending.infeasible


def test_a_quadratic_objective_is_proved_and_follows_its_parameters():
    model, x = model_of(2, domain=pyo.Integers, bounds=(-5, 5))
    model.p = pyo.Param(initialize=1.3, mutable=True)
    model.cost = pyo.Objective(expr=(x[0] - model.p) ** 2 + 2 * (x[1] + 2.2) ** 2 + x[0] * x[1])
    for p in (1.3, -4.1):
        model.p = p
        assert ending(model) == Ending.optimal
        best = min((a - p) ** 2 + 2 * (b + 2.2) ** 2 + a * b for a, b in product(range(-5, 6), repeat=2))
        assert pyo.value(model.cost) == pytest.approx(best)


def test_a_nonlinear_model_is_solved():
    model, x = model_of(4, bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    x[2].domain = x[3].domain = pyo.Integers
    model.gain = pyo.Objective(expr=-x[0] * x[3] * (x[0] + x[1] + x[2]) - x[2], sense=pyo.maximize)
    model.volume = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[j] ** 2 for j in x) == 40)
    model.plane = pyo.Constraint(expr=x[0] + x[1] <= 9)
    assert ending(model) == Ending.locallyOptimal
    assert pyo.value(model.gain) == pytest.approx(-17.5322673)


def test_a_point_without_a_value_is_stepped_away_from():
    model, x = model_of(2, bounds=(-3, 6))
    x[1].domain = pyo.Integers
    model.cost = pyo.Objective(expr=x[0] - 2 * pyo.log(x[0]) + 9 / x[1] ** 0.5 + x[1])
    assert ending(model) == Ending.optimal
    assert values(x) == pytest.approx([2, 3], abs=1e-4)


def test_the_translation_agrees_with_pyomo():
    model, x = model_of(3, initialize=dict(enumerate([0.5, -2.0, 3.0])))
    x[2].fix()
    model.part = pyo.Expression(expr=pyo.exp(x[0]) / x[1])
    model.outside = pyo.ExternalFunction(lambda a, b: a + 2 * b)
    deep = x[0]
    for _ in range(3000):
        deep = pyo.cos(deep)
    expressions = [
        model.part * abs(x[1]) - model.part**2,
        pyo.Expr_if(x[1] >= 0, pyo.sqrt(x[1]), -x[1] * x[2]),
        2 ** x[0] + 3 * x[1],
        pyo.Expr_if(pyo.inequality(0, x[0], 1), pyo.ceil(x[0]), 7) + pyo.log10(x[0]) * pyo.floor(x[1] / 3),
        MaxExpression([x[0], x[1], 0.2]) - MinExpression([x[0], x[1], x[2]]),
        model.outside(x[0], x[2]),
        x[0],
        4,
    ]
    translator = Translator(Watch())
    translated = map(translator.translate, [*expressions, deep, pyo.log(x[1]), x[1] ** 0.5])
    tape = Tape(translator.graph, 2, list(map(translator.graph.node, translated)))
    expected = [pyo.value(item) if item is not expressions[1] else 6 for item in expressions]
    np.testing.assert_allclose(tape.values(np.array([0.5, -2.0])), [*expected, 0.7390851332, math.nan, math.nan])


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("power", [2, 4])
def test_duals_are_the_slopes_of_the_objective(sense, power):
    model, x = model_of(2)
    model.side = pyo.Param(range(2), initialize={0: 3.0, 1: 1.0}, mutable=True)
    model.cost = pyo.Objective(expr=int(sense) * (x[0] ** power + x[1] ** power), sense=sense)
    model.rows = pyo.ConstraintList()
    rows = [model.rows.add(x[0] + x[1] >= model.side[0]), model.rows.add(2 * x[0] <= model.side[1])]
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(model)
    near, far = power * 0.5 ** (power - 1), power * 2.5 ** (power - 1)
    assert [int(sense) * model.dual[row] for row in rows] == pytest.approx([far, (near - far) / 2], rel=1e-4)


def test_failures_name_the_constraints_and_leave_the_variables_alone():
    model, x = model_of(2, bounds=(0, 1), initialize=0.5)
    model.cost = pyo.Objective(expr=x[0])
    model.demand = pyo.Constraint(expr=x[0] + x[1] >= 3)
    solver = solve(model).solver
    assert solver.termination_condition == Ending.infeasible and "demand, the bounds of x[0]" in solver.message
    model.demand.set_value(x[0] * x[1] >= 3)
    solver = solve(model).solver
    assert solver.termination_condition == Ending.noSolution and "demand" in solver.message
    x[0].setlb(2)
    assert ending(model) == Ending.infeasible
    model.demand.deactivate()
    x[0].setlb(None)
    assert ending(model) == Ending.unbounded
    assert values(x) == [0.5, 0.5]


def test_limits_and_a_warm_start():
    rng = np.random.default_rng(1)
    A, planted = rng.integers(0, 100, (4, 30)), rng.integers(0, 2, 30)
    model, x = model_of(30, domain=pyo.Binary, initialize=dict(enumerate(planted.tolist())))
    model.cost = pyo.Objective(expr=sum(rng.normal() * x[j] for j in x))
    model.rows = pyo.Constraint(range(4), rule=lambda _, i: sum(A[i, j] * x[j] for j in x) == A[i] @ planted)
    assert ending(model, timelimit=0) == Ending.maxTimeLimit
    solver = pyo.SolverFactory("misqp")
    solver.options["node_limit"] = 1
    assert len(solver.solve(model, load_solutions=False).solution) == 0
    results = solver.solve(model, warmstart=True, load_solutions=False)
    assert results.solver.termination_condition == Ending.maxIterations and len(results.solution) == 1


def test_a_solution_can_be_loaded_later():
    results = solve(model := knapsack(), load_solutions=False)
    assert values(model.x) == [None] * 4
    model.solutions.load_from(results)
    assert values(model.x) == [1, 0, 1, 1]


def test_only_tee_prints(capfd):
    solve(knapsack())
    assert capfd.readouterr().out == ""
    solve(knapsack(), tee=True)
    assert "gap" in capfd.readouterr().out.lower()


def test_a_disjunction_is_refused_until_it_is_transformed():
    model, x = model_of(1, bounds=(0, 10))
    model.cost = pyo.Objective(expr=(x[0] - 4) ** 2)
    model.either = Disjunction(expr=[[x[0] <= 1], [x[0] >= 6]])
    with pytest.raises(ValueError, match=r"Disjunction \(either\)"):
        solve(model)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    assert ending(model) == Ending.optimal and x[0].value == pytest.approx(6)


@pytest.mark.parametrize(
    ("name", "component", "cause"),
    [
        ("second", lambda x: pyo.Objective(expr=x[0]), "several active objectives: worth, second"),
        ("rule", lambda x: pyo.LogicalConstraint(expr=pyo.BooleanVar()), r"LogicalConstraint \(rule\)"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(name, component, cause):
    model = knapsack()
    model.add_component(name, component(model.x))
    with pytest.raises(ValueError, match=cause):
        solve(model)


def test_an_option_in_the_wrong_place_is_refused():
    with pytest.raises(TypeError, match="options="):
        solve(knapsack(), node_limit=1)


def test_one_block_is_solved_and_loaded_alone():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 3))
    model.outside = pyo.Constraint(expr=model.x >= 2)
    model.part = pyo.Block([1, 2])
    model.part[1].cost = pyo.Objective(expr=(model.x - 1) ** 2)
    pyo.SolverFactory("misqp").solve(model.part[1])
    assert model.x.value == pytest.approx(1)


def test_an_integer_with_no_whole_number_in_its_bounds_is_infeasible():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers, bounds=(0.2, 0.8))
    model.cost = pyo.Objective(expr=pyo.exp(model.x))
    solver = pyo.SolverFactory("misqp").solve(model).solver
    assert solver.termination_condition == pyo.TerminationCondition.infeasible and "bounds of x" in solver.message
