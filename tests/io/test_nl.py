import gzip
import math

import numpy as np
import pytest

import misqp
from misqp import Status, read_nl
from tests.io.nl_files import CONCAVE, as_binary, with_objective

FORMS = {
    "text": str.encode,
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "binary": as_binary,
    "big-endian": lambda text: as_binary(text, ">"),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "model.nl"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_nl(path)

    return read


def best_of_concave():
    x, k = np.meshgrid(np.linspace(0, 4, 40001), np.arange(10))
    return np.where((np.exp(x) + k <= 12) & (x + k <= 6), 3 * np.log(1 + x) + 2 * k - (x - k) ** 2, -np.inf).max()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_model(read, form):
    model = read(FORMS[form](CONCAVE))
    assert (model.maximize, model.x0.tolist(), model.integrality.tolist()) == (True, [1.25, 0], [0, 1])
    assert model.objective([1, 3]) == pytest.approx(3 * math.log(2) + 2)
    result = model.solve()
    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(best_of_concave(), rel=1e-4)
    assert result.fun <= result.mip_dual_bound <= result.fun * 1.0001


def test_the_attributes_are_the_arguments_of_minimize(read):
    model = read(CONCAVE)
    arguments = {name: getattr(model, name) for name in ("fun", "x0", "bounds", "constraints", "integrality")}
    assert -misqp.minimize(**arguments).fun == pytest.approx(best_of_concave(), rel=1e-4)


OPERATORS = {
    "o4 v0 n0.7": lambda x: math.fmod(x, 0.7),
    "o6 v0 n0.5": lambda x: max(x - 0.5, 0),
    "o11 3 v0 n1 o16 v0": lambda x: min(x, 1, -x),
    "o12 3 v0 n1 o16 v0": lambda x: max(x, 1, -x),
    "o14 v0": math.ceil,
    "o35 o20 o22 v0 n-2 o29 v0 n1 n5 v0": lambda x: 5 if x < -2 or x > 1 else x,
    "o35 o21 o28 v0 n0.26 o34 o24 v0 n1.75 n5 v0": lambda x: 5 if x >= 0.26 and x != 1.75 else x,
    "o35 o73 o30 v0 n0.26 o23 v0 n1 n5 v0": lambda x: 5 if (x != 0.26) == (x <= 1) else x,
    "o48 v0 n2": lambda x: math.atan2(x, 2),
    "o55 v0 n0.4": lambda x: math.trunc(x / 0.4),
    "o57 v0 n0": round,
    "o58 v0 n1": lambda x: math.trunc(10 * x) / 10,
    "o59 2 o22 v0 n0 o22 v0 n1": lambda x: (x < 0) + (x < 1),
    "o64 3 n-1 n-2 n0.5 n1 n3 v0": lambda x: np.interp(x, [-3, -2, 1, 3], [0, -1, 0.5, 6.5]),
    "o5 n2 v0": lambda x: 2**x,
    "o54 3 o76 v0 n3 o77 v0 o78 n2 v0": lambda x: x**3 + x**2 + 2**x,
}


@pytest.mark.parametrize("formula", OPERATORS)
def test_the_operators_that_pyomo_does_not_write(read, formula):
    model = read(with_objective(formula))
    for x in (-2.67, -0.31, 0.26, 1.75):
        assert model.objective([x]) == pytest.approx(OPERATORS[formula](x))


@pytest.mark.parametrize("in_objective", [3, 1])
def test_integers_are_placed_by_either_way_of_counting(read, in_objective):
    """v0 and v1 are nonlinear in a row, and v2 in the objective. AMPL then counts 3 for the objective, and JuMP 1."""
    header = f"g3 1 1 0\n4 1 1 0 0\n1 1\n0 0\n2 {in_objective} 0\n0 0 0 1\n0 0 0 0 1\n0 0\n0 0\n0 0 0 0 0\n"
    model = read(header + "C0\no2\nv0\nv1\nO0 0\no44\nv2\nr\n3\nb\n3\n3\n3\n3\n")
    assert model.integrality.tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize("operation", ["o41", "o0 n1e-5", "o16"])
def test_deep_nesting_needs_no_stack(read, operation):
    model = read(with_objective(f"{operation} " * 20000 + "v0", ["0 0 1"]))
    assert model.objective([0]) == pytest.approx(0.2 if "n" in operation else 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("o44", "o99", "line 18: the operator o99 is unknown"),
        ("o44\nv0", "o44\nv7", "line 19: v7 is neither"),
        (" 2 2 1 0 0", " 2000000000 2 1 0 0", "line 2: a file of .* cannot hold 2,000,000,000"),
        (" 2 2 1 0 0", " 2 2 1 0 0 1", "line 2: logical constraints"),
        (" 1 1\n 0 0", " 1 1 1 0\n 0 0", "line 3: complementarity"),
        (" 0 0 0 1\n", " 0 1 0 1\n", "line 6: imported functions"),
        (" 0 0 0 0 1\n", " 0 0 0 0 2\n", "lines 5 to 7: .* contradict"),
        ("o54\n3", "o54\n999999999", "line 35: expected a number, a variable or an operator"),
        ("x1\n0 1.25", "x1\n0 nan", "line 38: nan is not a finite number"),
        ("C1", "C0", "segment C0 comes twice"),
        ("g3", "NAME", "line 1: this is not an .nl file"),
    ],
)
def test_a_fault_is_named_with_its_place(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(CONCAVE.replace(old, new, 1))


@pytest.mark.parametrize("form", ["text", "binary"])
def test_a_file_cut_anywhere_is_refused(read, form):
    content = FORMS[form](CONCAVE)
    for size in range(len(content)):
        with pytest.raises(ValueError, match=r"model.nl, (line|byte) \d+: "):
            read(content[:size])


def test_the_header_may_count_entries_of_nonlinear_rows_that_are_not_listed(read):
    assert read(CONCAVE.replace("J0 2\n0 0\n", "J0 1\n")).solve().fun == read(CONCAVE).solve().fun


def damaged(content, random):
    content = bytearray(content)
    for _ in range(random.integers(1, 4)):
        at, other = random.integers(len(content), size=2)
        pieces = [
            b"",
            b"-",
            b"9" * 12,
            b"e308",
            b"\n",
            b"\xff",
            b"%d" % random.integers(80),
            content[other : other + 9],
        ]
        content[at : at + random.integers(3)] = pieces[random.integers(len(pieces))]
    return bytes(content)


@pytest.mark.filterwarnings("ignore:.*objectives")
@pytest.mark.parametrize("form", ["text", "binary"])
def test_a_damaged_file_is_refused_with_its_place_or_solved(read, form, count=300):
    random, content = np.random.default_rng(0), FORMS[form](CONCAVE)
    for _ in range(count):
        try:
            model = read(damaged(content, random))
        except ValueError as error:
            assert ", line" in str(error) or ", byte" in str(error)
        else:
            result = model.solve({"search_effort": 0, "node_limit": 50, "iteration_limit": 500})
            assert not result.success or result.fun == pytest.approx(model.objective(result.x))


class TestFilesOfPyomo:
    @pytest.fixture
    def pyo(self):
        return pytest.importorskip("pyomo.environ")

    @pytest.fixture
    def written(self, tmp_path):
        def written(model):
            model.write(str(tmp_path / "model.nl"), io_options={"symbolic_solver_labels": True})
            return read_nl(tmp_path / "model.nl")

        return written

    @pytest.mark.parametrize("seed", range(12))
    def test_values_and_kinds_agree_by_name(self, pyo, written, seed):
        random, model = np.random.default_rng(seed), pyo.ConcreteModel()
        kinds = [[pyo.Reals, pyo.Integers, pyo.Binary][k] for k in random.integers(3, size=9)]
        model.x = pyo.Var(range(9), domain=lambda _, j: kinds[j], bounds=(0, 7))
        names = ["sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh", "atanh", "exp", "log"]
        functions = [getattr(pyo, name) for name in [*names, "log10", "sqrt", "floor", "ceil"]]
        functions += [abs, lambda a: pyo.acosh(1 + a), lambda a: a**a, lambda a: pyo.Expr_if(a <= 0.4, a, 1 / a)]

        def formula():
            a, b, c = (model.x[j] for j in random.choice(9, 3, replace=False).tolist())
            return random.choice(functions)(a * b) + random.normal() * c + 2

        model.shared = pyo.Expression(expr=formula())
        model.cost = pyo.Objective(expr=formula() * model.shared, sense=[pyo.minimize, pyo.maximize][seed % 2])
        model.rows = pyo.Constraint(range(3), rule=lambda _, i: (-i, formula() / (model.shared if i else 1), 9))
        found = written(model)
        variables, x = [model.find_component(name) for name in found.variable_names], random.uniform(0.3, 0.9, 9)
        for variable, value in zip(variables, x, strict=False):
            variable.set_value(value, skip_validation=True)
        x = x[: len(variables)]
        assert found.integrality.tolist() == [variable.is_integer() for variable in variables]
        assert found.bounds.ub.tolist() == [variable.ub for variable in variables]
        assert found.objective(x) == pytest.approx(model.cost())
        (rows,) = found.constraints
        assert rows.fun(x) - rows.lb == pytest.approx([model.find_component(name).lslack() for name in found.row_names])

    def test_a_set_of_type_two_holds(self, pyo, written):
        model = pyo.ConcreteModel()
        model.x, model.y = pyo.Var(bounds=(0, 6)), pyo.Var()
        points = {"pw_pts": [0, 2, 3, 6], "f_rule": [1, -1.5, 2, 0.5]}
        model.curve = pyo.Piecewise(model.y, model.x, pw_constr_type="EQ", **points)
        model.at, model.cost = pyo.Constraint(expr=model.x == 3), pyo.Objective(expr=model.y)
        assert written(model).solve().fun == pytest.approx(2)

    def test_a_conflict_is_told_in_the_model_s_names(self, pyo, written):
        model = pyo.ConcreteModel()
        model.x, model.y = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
        model.demand, model.cost = pyo.Constraint(expr=model.x + model.y >= 3), pyo.Objective(expr=model.y)
        result = written(model).solve()
        assert result.status is Status.INFEASIBLE and "demand, the bounds of" in result.message
