import csv
import io
import json
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest

from misqp.api import miqp
from misqp.cli import main
from misqp.cli.common import ProgressLine
from tests.io.nl_files import with_objective

# Maximise 5x + 4y − x² + 100 with 6x + 4y ≤ 24 and x + 2y ≤ 6. Over integers the best is 114, at (2, 2).
INTEGER = """\
NAME PLAN
OBJSENSE MAX
ROWS
 N profit
 L wood
 L labour
COLUMNS
 x profit 5 wood 6
 x labour 1
 y profit 4 wood 4
 y labour 2
RHS
 rhs wood 24 labour 6
 rhs profit -100
BOUNDS
 UI bnd x 10
 UI bnd y 10
QUADOBJ
 x x -2
ENDATA
"""
CONTINUOUS = INTEGER.replace("UI", "UP")
INFEASIBLE = CONTINUOUS.replace("labour 6", "labour -6")
UNBOUNDED = CONTINUOUS.replace("UP bnd y 10", "MI bnd y").replace("y profit 4", "y profit -4")


@pytest.fixture
def solve(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *flags):
        Path("plan.mps").write_text(text, encoding="utf-8")
        return main(["solve", "plan.mps", *flags]), *capsys.readouterr()

    return run


def test_the_report_is_in_the_files_terms(solve):
    code, out, err = solve(INTEGER)
    rows = [line.split() for line in out.splitlines()]
    assert (code, err) == (0, "")
    for row in ["Status", "OPTIMAL"], ["Objective", "114"], ["x", "2"], ["y", "2"]:
        assert row in rows


@pytest.mark.parametrize(("text", "objective", "x"), [(INTEGER, 114, [2, 2]), (CONTINUOUS, 114.25, [1.5, 2.25])])
def test_json_and_output_agree(solve, text, objective, x):
    code, out, _ = solve(text, "--json", "--output", "x.csv", "--option", "print_level=2")
    report = json.loads(out)
    assert (code, report["status"], report["objective"]) == (0, "OPTIMAL", pytest.approx(objective))
    assert list(report["x"].values()) == pytest.approx(x)
    assert report["bound"] == (pytest.approx(114, rel=1e-4) if text is INTEGER else None)
    with open("x.csv") as file:
        assert {row["variable"]: float(row["value"]) for row in csv.DictReader(file)} == report["x"]
    solve(text, "--output", "report.json")
    assert json.loads(Path("report.json").read_text())["x"] == report["x"]


@pytest.mark.parametrize(
    ("text", "flags", "expected", "status"),
    [
        (INFEASIBLE, [], 3, "INFEASIBLE"),
        (INFEASIBLE.replace("UP", "UI"), [], 3, "INFEASIBLE"),
        (UNBOUNDED, [], 4, "UNBOUNDED"),
        (INFEASIBLE, ["--option", "Iteration Limit = 0"], 6, "WORK_LIMIT"),
        (INTEGER, ["--time-limit", "0"], 6, "TIME_LIMIT"),
    ],
)
def test_exit_codes_without_a_point(solve, text, flags, expected, status):
    Path("x.csv").write_text("variable,value\nx,7\n")
    code, out, _ = solve(text, *flags, "--json", "--output", "x.csv")
    report = json.loads(out)
    assert (code, report["status"], report["objective"], report["x"]) == (expected, status, None, None)
    assert Path("x.csv").read_text() == "variable,value\n"


def test_a_limit_with_a_point(shared, capsys):
    assert main(["solve", str(shared / "data/milp/bell3a.mps.gz"), "--option", "node_limit=300", "--json"]) == 5
    report = json.loads(capsys.readouterr().out)
    assert report["bound"] < 878430.32 <= report["objective"] + 0.01


@pytest.mark.parametrize("name", ["plan.mps", "plan.nl"])
def test_workers_reach_the_tree(name, tmp_path, capsys):
    square = with_objective("o5 o0 v0 n-1.4 n2", ["0 0 9"], "0 0 0 0 1")
    (tmp_path / name).write_text(INTEGER if name.endswith(".mps") else square)
    with patch.object(miqp, "solve_carefully", wraps=miqp.solve_carefully) as search:
        assert main(["solve", str(tmp_path / name), "--workers", "3"]) == 0
    assert search.call_args.args[2].workers == 3
    with pytest.raises(SystemExit, match="2"):
        main(["solve", str(tmp_path / name), "--workers", "0"])
    assert "--workers: '0' is not a number of threads" in capsys.readouterr().err


def test_a_conflict_is_told_by_name(solve):
    assert "row labour" in solve(INFEASIBLE)[1]


def test_later_settings_win(solve):
    Path("options").write_text("Begin\nTime Limit = 0\nEnd\n")
    assert solve(INTEGER, "--options-file", "options")[0] == 6
    assert solve(INTEGER, "--option", "time_limit=60", "--options-file", "options")[0] == 0
    assert solve(INTEGER, "--time-limit", "60", "--option", "time_limit=0")[0] == 0


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (INTEGER.replace("wood 6", "wool 6"), [], "plan.mps, line 8: row 'wool'"),
        (INTEGER, ["--option", "time_limt=1"], "the nearest known one is 'time_limit'"),
        (INTEGER, ["--time-limit", "soon"], "'time_limit' must be a number"),
        (INTEGER, ["--options-file", "absent"], "absent: No such file"),
        (INTEGER, ["--output", "absent/x.csv"], "the folder absent does not exist"),
        (INTEGER, ["--output", "."], "not of a folder"),
        (INTEGER, ["--output", "./plan.mps"], "it is an input"),
    ],
)
def test_bad_input_is_one_line(solve, text, flags, message):
    code, out, err = solve(text, *flags)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert Path("plan.mps").read_text() == text


def test_a_warning_is_one_line(solve):
    code, _, err = solve(INTEGER.replace("BOUNDS", " other wood 1\nBOUNDS"))
    assert (code, err) == (0, "misqp: warning: plan.mps, line 15: only the first set in RHS is used, and not 'other'\n")


def test_the_progress_line_draws_on_a_terminal_and_wipes_itself(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    with ProgressLine("solving"):
        pass
    _, drawn, *_, wiped, end = sys.stderr.getvalue().split("\r")
    assert drawn.endswith("s  solving")
    assert (wiped, end) == (" " * len(drawn), "")


def test_the_real_command_needs_no_extras(tmp_path):
    (tmp_path / "plan.mps").write_text(INTEGER)
    command = [sys.executable, "-X", "importtime", "-m", "misqp", "solve", str(tmp_path / "plan.mps"), "--json"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(finished.stdout)["objective"] == 114
    assert not any(package in finished.stderr for package in ("pandas", "matplotlib", "numdifftools"))


def test_a_name_that_promises_another_format_is_refused(tmp_path, capsys):
    assert main(["solve", "plan.mps", "-o", str(tmp_path / "plan.xlsx")]) == 2
    assert ".csv or .json" in capsys.readouterr().err


def test_a_set_among_continuous_variables_is_solved_and_a_doubtful_bound_is_reported(solve):
    code, out, err = solve(CONTINUOUS.replace("QUADOBJ", " UP bnd y 9\nSOS\n S1 s\n  x 1\n  y 2\nQUADOBJ"), "--json")
    assert (code, json.loads(out)["x"]) == (0, {"x": 0, "y": pytest.approx(3)})
    assert "warning: plan.mps, line 18: UP changes the upper bound of 'y'" in err


@pytest.mark.parametrize(("text", "x"), [(INTEGER, [2, 1]), (CONTINUOUS, [2, 1.5])])
def test_a_quadratic_row_is_solved_and_counted(solve, text, x):
    # y² + x + 2y ≤ 7.25, with x = 2.
    text = text.replace("QUADOBJ", " LO bnd x 2\nQCMATRIX labour\n y y 1\nQUADOBJ").replace("x 10", "x 2")
    code, out, _ = solve(text.replace("labour 6", "labour 7.25"), "--json")
    report = json.loads(out)
    assert (code, report["rows"], list(report["x"].values())) == (0, 2, pytest.approx(x))
    assert solve(text.replace("labour 6", "labour 1"))[0] == 3
