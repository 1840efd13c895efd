import io

import pytest

from misqp import nag
from misqp.core.options import Options
from misqp.core.options.nag_qp import DenseOptions, SparseOptions
from misqp.nag import mip, opt, utils
from misqp.nag.quadratic_options import stored_options
from tests.nag.worked import exit_of


@pytest.fixture
def comm():
    comm = {}
    mip.optset("Initialize = sqp", comm)
    return comm


def value(keyword, comm):
    return mip.optget(keyword, comm)["value"]


@pytest.mark.parametrize("name", ["sqp", "h02da", "H02DAF", "h02dac"])
def test_every_name_of_the_routine_initialises(comm, name):
    mip.optset("Penalty = 5", comm)
    nag.h02zk(f"initialize={name}", comm)
    assert nag.h02zl("Identify", comm) == {"value": name.upper(), "annotation": None}
    assert value("Penalty", comm) == 1000


def test_the_defaults_are_the_documents_and_come_back(comm):
    keywords = ("Node Selection", "Branching Rule", "QP Accuracy", "Warm Starts", "Modify Hessian", "Search Effort")
    defaults = ["DEPTH FIRST", "MAXIMUM", 1e-10, 100, "YES", 0]
    for setting in "Node Selection = Best of all", "qp accuracy = 1.0D-8", "Modify Hessian = No", "Warm Starts = 3":
        mip.optset(setting, comm)
    assert [value(keyword, comm) for keyword in keywords] == ["BEST OF ALL", "MAXIMUM", 1e-8, 3, "NO", 0]
    mip.optset("Node Selection = DEFAULT", comm)
    assert (value("Node Selection", comm), value("Warm Starts", comm)) == ("DEPTH FIRST", 3)
    mip.optset("Defaults", comm)
    assert [value(keyword, comm) for keyword in keywords] == defaults


@pytest.mark.parametrize(
    "setting",
    [
        *("Branch Bound Steps = 1", "Continuous Trust Radius = 0", "Descent = 1", "Descent Factor = 0"),
        *("Feasible Steps = 1", "Integer Trust Radius = 0.5", "Maximum Restarts = 0", "Maximum Restarts = 15"),
        *("Minor Print Level = 4", "Non Monotone = 100", "Objective Scale Bound = 0", "Penalty = -1"),
        *("Penalty Factor = 1", "Print Level = 4", "QP Accuracy = 0", "Scale Objective Function = 2"),
        *("Warm Starts = -1", "Branching Rule = Middle", "Initialize = e04uc", "Penalty", "Penallty = 1", 3),
    ],
)
def test_a_setting_outside_the_documents_constraints_is_refused(comm, setting):
    assert exit_of(mip.optset, setting, comm).code == "NE_INVALID_OPTION"


def test_option_calls_before_initialisation(comm):
    assert exit_of(mip.optset, "Penalty = 5", {}).code == exit_of(mip.optget, "Penalty", {}).code == "NE_INITIALIZATION"
    assert "'penalty'" in str(exit_of(mip.optget, "Penallty", comm))


def test_a_copy_of_comm_keeps_its_own_settings(comm):
    other = dict(comm)
    mip.optset("Penalty = 5", other)
    assert value("Penalty", comm) == 1000


@pytest.mark.parametrize(
    ("setting", "name", "stored"),
    [
        ("Feas Tol 1.0D-4  * loose", "feasibility_tolerance", 1e-4),
        ("PRINTLEVEL=1", "print_level", 1),
        ("Print 5", "print_level", 5),
        ("Itns = 7", "iteration_limit", 7),
        ("Optimality Phase Iteration Limit 7", "iteration_limit", 7),
        ("warm start", "warm_start", True),
        ("Warm", "warm_start", True),
        ("Problem Type Feasible", "problem_type", "fp"),
        ("Problem Type = Lin", "problem_type", "lp"),
        ("prob type = F", "problem_type", "fp"),
        ("Problem Type = QP 4", "problem_type", "qp4"),
        ("Min Sum Ye", "minimum_sum_of_infeasibilities", True),
        ("Iterations = 7", "iteration_limit", 7),
        ("Min Sum = Yes", "minimum_sum_of_infeasibilities", True),
        ("Crash Tolerance = 0.05", "crash_tolerance", 0.05),
    ],
)
def test_the_syntax_of_the_qp_routines(setting, name, stored):
    assert DenseOptions([setting]) == DenseOptions({name: stored}) != DenseOptions()


@pytest.mark.parametrize(
    "settings",
    [
        ["Crash Tolerance = 0.5", "Crash Tolerance = 2"],
        ["Print Level = 1", "Print Level = -1"],
        ["Feasibility Tolerance = 0"],
        ["Iteration Limit = 3", "Nolist", "Defaults"],
    ],
)
def test_what_the_documents_send_back_to_the_default(settings):
    assert DenseOptions(settings) == DenseOptions()
    assert SparseOptions(settings) == SparseOptions()


@pytest.mark.parametrize("setting", ["Feas = 1", "Maximize", "Print Level", "Print Level = high", "Itns = 1.5", None])
def test_a_bad_qp_setting(setting):
    assert exit_of(opt.qp_dense_option_string, setting, {}).errno == 5


def test_an_unknown_problem_type_has_its_own_exit():
    assert exit_of(nag.e04nh, "Problem Type = QP5", {}).errno == 7
    assert exit_of(nag.h02cd, "Problem Type = QP5", {}).errno == 9


def test_the_native_calls_refuse_what_they_would_ignore():
    with pytest.raises(ValueError, match="unknown option 'maximize'"):
        Options(maximize=True)


def test_list_echoes_the_settings(capsys):
    comm = {}
    for setting in "Itns = 1", "List", "Itns = 2", "Nolist", "Itns = 3":
        nag.h02cg(setting, comm)
    assert capsys.readouterr().out == " List\n Itns = 2\n"


@pytest.mark.parametrize(
    ("call", "store"), [(nag.e04ng, DenseOptions), (nag.h02cc, DenseOptions), (nag.h02cf, SparseOptions)]
)
def test_option_files(tmp_path, call, store):
    path, comm = tmp_path / "options", {}
    assert exit_of(call, path, comm).errno == 1
    path.write_text("Begin\n  Check Frequency = 9\n")
    assert exit_of(call, path, comm).errno == 2
    path.write_text("Begin\n  Check Frequency = 9\n  Chuck Frequency = 9\nEnd\n")
    assert "line 3: unknown option" in str(exit_of(call, path, comm))
    assert comm == {}
    path.write_text("Begin  * for the example\n  Check Frequency = 9  * (Default = 50)\n  Nolist\nEnd\n")
    call(path, comm)
    assert stored_options(store, comm) == store(check_frequency=9)


@pytest.mark.parametrize("setting", ["", "   ", "* Print Level = 1", "  *"])
def test_a_blank_or_a_comment_sets_nothing(comm, setting):
    before = dict(comm["sqp"])
    for call in nag.h02zk, nag.e04nh, nag.e04mh, nag.h02cd, nag.h02cg:
        call(setting, comm)
    assert dict(comm["sqp"]) == before and stored_options(DenseOptions, comm) == DenseOptions()


def test_h02da_takes_a_shortened_value_unless_it_is_ambiguous(comm):
    for setting in "Branching Rule = Min", "Node Selection = best of t", "Check Gradients = Y":
        mip.optset(setting, comm)
    assert [value(name, comm) for name in ("Branching Rule", "Node Selection")] == ["MINIMUM", "BEST OF TWO"]
    assert exit_of(mip.optset, "Node Selection = Best", comm).code == "NE_INVALID_OPTION"


@pytest.mark.parametrize("mode", ["r", "rb"])
@pytest.mark.parametrize("call", [nag.e04ng, nag.e04mg, nag.h02cc, nag.h02cf])
def test_option_files_by_unit_number(tmp_path, call, mode):
    path, comm = tmp_path / "options", {}
    store = SparseOptions if call is nag.h02cf else DenseOptions
    path.write_bytes(b"Begin\r\n Itns = 9\r\nEnd\r\nBegin\n Itns = 8\nEnd\n7 7\n")
    with path.open(mode) as file:
        manager = utils.FileObjManager(fileobjs=[file])
        unit = manager.unit_from_fileobj(file)
        assert exit_of(call, unit, comm).errno == exit_of(call, unit + 1, comm, manager).errno == 1
        call(unit, comm, io_manager=manager)
        assert stored_options(store, comm)["iteration_limit"] == 9
        call(ioptns=unit, comm=comm, io_manager=manager)
        assert stored_options(store, comm)["iteration_limit"] == 8 and len(file.read()) == 4
    assert exit_of(call, unit, comm, manager).errno == 1
    call(path=path, comm=comm)
    assert stored_options(store, comm)["iteration_limit"] == 9


def test_the_manager_numbers_each_file_once():
    files, manager = [io.StringIO() for _ in range(3)], utils.FileObjManager(False)
    manager.register(files[0])
    manager.register(files)
    assert len({manager.advunit, *map(manager.unit_from_fileobj, files * 2)}) == 4
    with pytest.raises(TypeError, match="open file"):
        manager.register("options.txt")


def test_h02da_prints_to_the_advisory_unit_and_its_callbacks_do_not(comm, capsys):
    def objfun(mode, varcon, x, objgrd, nstate):
        print("mine")
        return (x[0] - 2.2) ** 2, objgrd

    advisory, manager = io.StringIO(), utils.FileObjManager()
    manager.register_to_advunit(advisory)
    mip.optset("Print Level = 2", comm)
    mip.sqp(0, [0], [5], [2], [0], objfun, comm, io_manager=manager)
    assert "LOCAL" in advisory.getvalue() and "mine" not in advisory.getvalue()
    assert set(capsys.readouterr().out.split()) == {"mine"}
