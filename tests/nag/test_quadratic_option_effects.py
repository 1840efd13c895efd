"""Every option of e04nf, h02cb and h02ce either does what its document says, or is listed as having no effect."""

import io
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from misqp import nag
from misqp.core import memory
from misqp.core.options.nag_qp import DENSE_TABLE, NO_EFFECT, SPARSE_TABLE
from misqp.nag import mip, opt, utils
from tests.nag.test_dense import comm_with, e04nf, h02cb
from tests.nag.test_sparse import h02ce
from tests.nag.worked import BIG, DENSE, DENSE_START, exit_of


def crowded(seed=0, n=20, m=30):
    """A convex QP in which 0 is feasible, and the minimiser is on many rows."""
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(n, n))
    sides = {"bl": [-5] * n + [-BIG] * m, "bu": [5] * n + [1] * m}
    return sides | {"h": root.T @ root + np.eye(n), "a": rng.normal(size=(m, n)), "cvec": 100 * rng.normal(size=n)}


def is_feasible(x, problem):
    values = np.append(x, problem["a"] @ x)
    return np.abs(values - values.clip(problem["bl"], problem["bu"])).max() < 1e-8


ZERO, OUTSIDE = np.zeros(20), np.full(20, 5.0)


@pytest.mark.parametrize("limit", [0, 5])
def test_the_first_phases_limit_leaves_the_second_alone(limit):
    setting = f"Feasibility Phase Iteration Limit = {limit}"
    assert e04nf(setting, **crowded(), x=ZERO).obj == pytest.approx(e04nf(**crowded(), x=ZERO).obj)
    stopped = exit_of(e04nf, setting, **crowded(), x=OUTSIDE)
    assert (stopped.errno, stopped.return_data.itera) == (4, limit) and (stopped.return_data.istate < 0).any()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("start", [ZERO, OUTSIDE], ids=["feasible", "infeasible"])
def test_the_iteration_limit_stops_at_a_feasible_point_that_improves_with_it(seed, start):
    problem, objectives = crowded(seed), []
    for limit in 0, 2, 5:
        stopped = exit_of(e04nf, f"Iteration Limit = {limit}", **problem, x=start)
        istate, x, itera, obj, _, clamda = stopped.return_data
        assert stopped.errno == 4 and is_feasible(x, problem) and (istate >= 0).all() and not clamda[istate == 0].any()
        assert itera == limit or start is OUTSIDE
        objectives.append(obj)
    assert objectives[0] >= objectives[1] >= objectives[2] < objectives[0]


@pytest.mark.filterwarnings("ignore::misqp.nag.NagAlgorithmicMajorWarning")
@pytest.mark.parametrize("seed", range(3))
def test_warm_starts_from_the_limit_reach_the_minimiser(seed):
    result = e04nf("Iteration Limit = 5", **crowded(seed), x=ZERO)
    for _ in range(30):
        result = e04nf("Iteration Limit = 5", "Warm Start", **crowded(seed), x=result.x, istate=result.istate)
    assert_allclose(result.x, e04nf(**crowded(seed), x=ZERO).x, atol=1e-8)


def test_an_lp_has_the_larger_limit_and_a_feasibility_problem_the_first():
    few, fewer = "Iteration Limit = 3", "Feasibility Phase Iteration Limit = 2"
    best = e04nf("Problem Type = LP", **crowded(), x=ZERO).obj
    assert e04nf("Problem Type = LP", few, **crowded(), x=ZERO).obj == pytest.approx(best)
    stopped = exit_of(e04nf, "Problem Type = LP", few, fewer, **crowded(), x=ZERO).return_data
    assert stopped.itera == 3 and is_feasible(stopped.x, crowded()) and best < stopped.obj < 0
    assert is_feasible(e04nf("Problem Type = FP", few, **crowded(), x=OUTSIDE).x, crowded())
    assert exit_of(e04nf, "Problem Type = FP", fewer, **crowded(), x=OUTSIDE).errno == 4


def test_a_first_limit_of_zero_with_printing_does_no_iteration(capsys):
    stopped = exit_of(e04nf, "Feasibility Phase Iteration Limit = 0", "Print Level = 1", **crowded(), x=ZERO)
    assert stopped.return_data.itera == 0 and "Exit e04nf" in capsys.readouterr().out


def test_the_integer_routines_stop_at_a_feasible_point_too():
    problem = crowded()
    dense = exit_of(h02cb, "Itns = 5", **problem, xs=ZERO)
    arrays = {"H": problem["h"], "c": problem["cvec"], "rows": problem["a"]}
    sparse = exit_of(h02ce, "Itns = 5", **arrays, lower=problem["bl"], upper=problem["bu"])
    for stopped in dense, sparse:
        assert stopped.errno == 6 and is_feasible(stopped.return_data.xs[:20], problem) and stopped.return_data.obj < 0


def exits_on_a_line(setting, curvature, lower, upper):
    """The errno of each routine, or 0, for ½hx² − x."""

    def errno(call, **arguments):
        try:
            call(setting, **arguments)
        except nag.NagValueError as error:
            return error.errno
        return 0

    dense = {"bl": [lower], "bu": [upper], "h": [[curvature]], "a": None, "cvec": [-1]}
    sparse = {"H": np.array([[curvature]]), "c": [-1.0], "rows": np.empty((0, 1)), "lower": [lower], "upper": [upper]}
    return errno(e04nf, **dense, x=[0]), errno(h02cb, **dense, xs=[0], intvar=[1]), errno(h02ce, **sparse, intvar=[1])


@pytest.mark.parametrize(
    ("setting", "curvature", "lower", "upper", "exits"),
    [
        ("Infinite Bound Size = 1e6", 1e-8, -1e6, 1e6, (2, 4, 4)),
        ("Infinite Bound Size = 1e9", 1e-8, -1e9, 1e9, (0, 0, 0)),
        ("Infinite Bound Size = 1e7", 1e-8, -1e6, 1e6, (0, 0, 0)),
        ("Infinite Step Size = 1e3", 0, 0, 1e4, (2, 4, 4)),
        ("Infinite Step Size = 1e3", 0, 9999, 1e4, (0, 0, 0)),
        ("Infinite Step Size = 1e5", 0, 0, 1e4, (0, 0, 0)),
    ],
)
def test_what_counts_as_infinite(setting, curvature, lower, upper, exits):
    assert exits_on_a_line(setting, curvature, lower, upper) == exits


@pytest.mark.parametrize(("tolerance", "best"), [(1e-6, 2), (1e-3, 3)])
def test_the_feasibility_tolerance_decides_which_integers_are_allowed(tolerance, best):
    settings = f"Feasibility Tolerance = {tolerance}", "Problem Type = LP"
    dense = h02cb(*settings, bl=[0, -BIG], bu=[9, 1], a=[[0.3334]], cvec=[-1], xs=[0], intvar=[1])
    sparse = h02ce(settings[0], H=[], c=[-1.0], rows=[[0.3334]], lower=[0, -BIG], upper=[9, 1], intvar=[1])
    assert dense.xs[0] == sparse.xs[0] == best


def test_a_loose_tolerance_is_not_used_where_the_rows_can_hold():
    assert_allclose(h02cb("Feasibility Tolerance = 1e-5").xs, h02cb().xs, atol=1e-10)
    assert_allclose(h02ce("Feasibility Tolerance = 1e-5").xs, h02ce().xs, atol=1e-8)


def test_the_optimality_tolerance_decides_what_is_a_zero_multiplier():
    problem = {"bl": [0, 0], "bu": [1, 1], "h": np.zeros((2, 2)), "a": None, "cvec": [1, 1e-5], "x": [1, 1]}
    assert_array_equal(e04nf(**problem).x, [0, 0])
    assert exit_of(e04nf, "Optimality Tolerance = 1e-4", **problem).errno == 1


def test_the_node_limit():
    assert exit_of(h02ce, "Node Limit = 2").errno == 6


@pytest.mark.parametrize(("call", "table"), [(h02cb, DENSE_TABLE), (h02ce, SPARSE_TABLE)], ids=["dense", "sparse"])
def test_an_option_without_effect_is_checked_and_changes_nothing(call, table):
    idle = {option.name: option.default for option in table.by_name.values() if option.help == NO_EFFECT}
    changed = [f"{name} = {1 if isinstance(default, int) else default * 0.9}" for name, default in idle.items()]
    assert len(changed) >= 4
    assert_array_equal(call(*changed).xs, call().xs)
    assert all(exit_of(call, f"{name} = much").errno == 5 for name in idle)


@pytest.mark.parametrize("routine", [e04nf, h02cb, h02ce])
@pytest.mark.parametrize(("level", "monitored"), [(1, []), (5, ["Itn"]), (20, ["Itn", "Lagr Mult"])])
def test_the_printout_goes_to_the_managers_units(routine, level, monitored, capsys):
    advisory, monitoring, manager = io.StringIO(), io.StringIO(), utils.FileObjManager(locus_in_output=False)
    manager.register_to_advunit(advisory)
    routine(f"Print Level = {level}", f"Monitoring File = {manager.unit_from_fileobj(monitoring)}", io_manager=manager)
    assert "Objective value" in advisory.getvalue() and capsys.readouterr().out == ""
    assert [word for word in ("Itn", "Lagr Mult") if word in monitoring.getvalue()] == monitored


def test_the_list_of_settings_goes_to_the_advisory_unit():
    advisory, manager = io.StringIO(), utils.FileObjManager()
    manager.register_to_advunit(advisory)
    mip.iqp_dense_optstr("List", {}, io_manager=manager)
    assert advisory.getvalue() == " List\n"


def test_e04nf_is_set_up_through_the_lp_solvers_calls(capsys):
    comm = opt.nlp1_init("lp_solve")
    opt.lp_option_string("Print Level = 2", comm)
    assert opt.qp_dense_solve(**DENSE, x=DENSE_START, comm=comm).obj == pytest.approx(0.03703165)
    assert "Lagr Mult" in capsys.readouterr().out


HUGE = 1_000_000


@pytest.mark.parametrize("settings", [[], ["Problem Type = QP4"], ["Problem Type = LP"]], ids=["h", "factor", "a"])
def test_a_problem_too_large_for_memory_is_refused_with_its_size(settings, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 4e9)
    ones, m = np.broadcast_to(1.0, (HUGE, HUGE)), HUGE * ("Problem Type = LP" in settings)
    with pytest.raises(MemoryError, match=r"needs [\d,.]+ GB; the limit here is 4.0 GB"):
        nag.e04nf(np.zeros(HUGE + m), np.ones(HUGE + m), ones, np.zeros(HUGE), comm_with(*settings), a=ones[:m])


@pytest.mark.filterwarnings("ignore::misqp.nag.NagAlgorithmicWarning")
@pytest.mark.parametrize("setting", ["Problem Type = FP", "Problem Type = LP", "Hessian Rows = 2"])
def test_many_variables_need_no_square_array_unless_the_hessian_has_one(setting):
    n = 4000
    start, cvec = np.full(n, 2.0), np.arange(n) < 9
    tracemalloc.start()
    result = nag.e04nf(np.zeros(n), np.ones(n), np.eye(2), start, comm_with(setting), cvec=cvec)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.obj == 0 and peak < n * n
