import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples/portfolio"


def printed(name, capsys):
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return capsys.readouterr().out


def test_the_tracker_holds_eight_stocks(capsys):
    text = printed("tracker.py", capsys)
    assert len(re.findall(r"^S\d\d ", text, re.MULTILINE)) == 8 and "OPTIMAL" in text


def test_the_cash_of_the_rebalancing_adds_up(capsys):
    text = printed("rebalancing.py", capsys)
    cash, spent, costs, left = map(float, re.findall(r"-?[\d.]+", re.search("Cash: (.*)", text)[1].replace(",", "")))
    assert cash - spent - costs == pytest.approx(left, abs=0.011) and "OPTIMAL" in text
