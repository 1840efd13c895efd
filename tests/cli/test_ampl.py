import json
import sys

import pytest

from misqp.cli import main
from tests.io.nl_files import CONCAVE, with_objective


@pytest.fixture
def stub(tmp_path):
    (tmp_path / "model.nl").write_text(CONCAVE)
    return tmp_path / "model"


def test_solve_reports_an_nl_file_in_its_own_sense_and_names(stub, capsys):
    stub.with_suffix(".col").write_text("flow\nunits\n")
    assert main(["solve", f"{stub}.nl", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["status"], report["maximize"], report["integers"], report["rows"]) == ("OPTIMAL", True, 1, 2)
    assert report["x"] == pytest.approx({"flow": 2, "units": 3}, abs=0.2)
    assert 0 < report["objective"] <= report["bound"]


def test_the_time_limit_covers_the_reading(stub, capsys):
    stub.with_suffix(".nl").write_text(with_objective("o41 " * 6000 + "v0"))
    assert main(["solve", f"{stub}.nl", "--time-limit", "0"]) == 6
    assert "still being read" in capsys.readouterr().out
    assert main([str(stub), "-AMPL", "time_limit=0"]) == 0
    assert stub.with_suffix(".sol").read_text().endswith("objno 0 470\n")


def test_the_sol_file_hands_back_the_options_and_the_point(stub):
    stub.with_suffix(".nl").write_text(CONCAVE.replace("g3 1 1 0", "g3 0 3 0 1e-07"))
    assert main([str(stub), "-AMPL"]) == 0
    lines = stub.with_suffix(".sol").read_text().splitlines()
    assert lines[1:12] == ["", "Options", "5", "0", "3", "0", "2", "2", "2", "2", "1e-07"]
    assert lines[15:] == ["3.0", "objno 0 0"]


@pytest.mark.parametrize("setting", ["time_limit=0", "time_limit 0", "wantsol=1 time_limit = 0 seed 2"])
def test_options_come_from_the_environment(stub, monkeypatch, capsys, setting):
    monkeypatch.setenv("misqp_options", setting)
    assert main([str(stub), "-AMPL"]) == 0
    assert "time limit was reached" in capsys.readouterr().out


def test_bad_input_writes_no_sol_file(stub, capsys):
    assert main([str(stub), "-AMPL", "time_limt=3"]) == 2
    assert "time_limit" in capsys.readouterr().err and not stub.with_suffix(".sol").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for the installed command is a shell script")
def test_pyomo_calls_the_command_and_gets_values_and_duals(tmp_path, pytestconfig):
    pyo = pytest.importorskip("pyomo.environ")
    command = tmp_path / "misqp"
    command.write_text(f'#!/bin/sh\ncd "{pytestconfig.rootpath}" && exec "{sys.executable}" -m misqp "$@"\n')
    command.chmod(0o755)
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0.1, 9)), pyo.Var(bounds=(0.1, 9))
    model.gain = pyo.Objective(expr=pyo.log(model.x) + 3 * pyo.log(model.y), sense=pyo.maximize)
    model.budget, model.dual = pyo.Constraint(expr=model.x + model.y <= 8), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyo.SolverFactory("asl:misqp", executable=str(command)).solve(model, options={"time_limit": 60})
    assert pyo.check_optimal_termination(results)
    assert (model.x(), model.y(), model.dual[model.budget]) == pytest.approx((2, 6, 0.5), rel=1e-5)
