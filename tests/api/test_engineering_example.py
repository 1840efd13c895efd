import itertools
import runpy
from pathlib import Path

import pytest
import scipy.optimize

import misqp

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples/engineering/heat_sink.py"))


def cheapest_with(fins, metal, sheet):
    """By SLSQP, over the height and the length."""

    def design(sizes):
        parts = {"fins": fins, "fans": 1, "metal": metal, "sheet": sheet}
        return EXAMPLE["simulate"](parts | {"height": sizes[0], "length": sizes[1]})

    cool = {"type": "ineq", "fun": lambda x: EXAMPLE["ALLOWED_RISE"] - design(x)[1]}
    bounds = [(10, 80 * sheet), (30, 150)]
    result = scipy.optimize.minimize(lambda x: design(x)[0], [80 * sheet, 50], bounds=bounds, constraints=cool)
    return result.fun if result.success else float("inf")


def test_the_heat_sink_is_the_cheapest_and_resumes(tmp_path, capsys, monkeypatch):
    pytest.importorskip("matplotlib").use("Agg")
    journal, picture = tmp_path / "run.jsonl", tmp_path / "history.png"
    with pytest.raises(misqp.EvaluationError):
        EXAMPLE["simulate"]({name: variable.start for name, variable in EXAMPLE["VARIABLES"].items()})

    result = EXAMPLE["main"](journal, picture)
    assert "50 fins of 0.4 mm aluminium" in capsys.readouterr().out
    assert picture.stat().st_size

    written = journal.read_bytes()
    assert EXAMPLE["main"](journal).x == result.x
    assert journal.read_bytes() == written

    # SLSQP cannot step back from a failure, so it gets a fan that never stalls, which can only lower its prices.
    monkeypatch.setitem(EXAMPLE["simulate"].__globals__, "STALL_FLOW", 1e-9)
    parts = itertools.product((35, 42, 48, 49, 50, 51, 52, 60), EXAMPLE["METALS"], (0.25, 0.3, 0.4, 0.5))
    cheapest = min(itertools.starmap(cheapest_with, parts))
    assert result.fun == pytest.approx(cheapest, rel=1e-5)
