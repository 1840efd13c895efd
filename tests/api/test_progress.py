import numpy as np
import pytest
from scipy.optimize import rosen

import misqp
from benchmarks.hock_schittkowski import PROBLEMS
from misqp.api.history import Recorder
from misqp.api.space import ArraySpace


def solve(**options):
    return misqp.minimize(**PROBLEMS[71].arguments(), options=options)


def test_each_print_level_adds_to_the_last(capsys):
    lines = []
    for level in range(4):
        result = solve(print_level=level)
        printed = capsys.readouterr()
        lines.append(len(printed.out.splitlines()))
        assert not printed.err
    assert lines[:3] == [0, 2, 3 + result.nit]
    assert lines[3] > lines[2]


@pytest.mark.parametrize("is_terminal", [False, True])
def test_the_bar_ends_with_the_evaluations_and_the_best_value(capsys, monkeypatch, is_terminal):
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    result = solve(progress=True, max_evaluations=100)
    printed = capsys.readouterr()
    assert not printed.out
    assert ("\r" in printed.err) == is_terminal
    assert f"{result.nfev}/100 evaluations, best 17.014" in printed.err.splitlines()[-1]


def test_the_history_falls_to_the_result():
    result = misqp.minimize(rosen, [-1.2, 1])
    history = result.history
    assert (history.nfev[[0, -1]].tolist(), history.fun[-1]) == ([1, result.nfev], result.fun)
    assert history.fun[0] == rosen([-1.2, 1])
    assert (np.diff(history.fun) <= 0).all()
    assert (np.diff(history.nfev) > 0).all()


def test_a_long_history_is_thinned():
    recorder = Recorder(ArraySpace(np.zeros(1), None, None))
    for count in range(30_000):
        recorder.add(count, -count, 0.0, True, np.zeros(1))
    assert len(recorder.history()) <= 10_000
    assert recorder.history().nfev[[0, -1]].tolist() == [0, 29_999]


@pytest.mark.parametrize(("limit", "label"), [(None, "objective"), (3, "largest violation")])
def test_the_plot_ends_at_the_result(limit, label):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    result = solve(max_evaluations=limit)
    ax = result.history.plot(figure.subplots())
    assert ax.get_ylabel() == label
    assert ax.lines[0].get_xydata()[-1].tolist() == [result.nfev, result.fun if result.feasible else result.maxcv]
