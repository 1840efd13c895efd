"""The manual's code runs, page by page, and its links lead somewhere."""

import doctest
import re
import shlex
import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import misqp
from misqp.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SAMPLE = re.compile(r"^( *)```(?:python|py|pycon)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
FENCED = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)
TEXT_SAMPLE = re.compile(r"^```text\n(.*?)^```", re.MULTILINE | re.DOTALL)
PORTFOLIO_COMMAND = re.compile(r"^misqp (portfolio .*)", re.MULTILINE)
LINK = re.compile(r"\]\((?![a-z]+:)([^)#\s]*)#?([^)\s]*)\)")


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if SAMPLE.search(text_of(page))], ids=name_of)
def test_the_samples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    script = types.ModuleType("sample")
    monkeypatch.setitem(sys.modules, script.__name__, script)
    text = text_of(page)
    for sample in SAMPLE.finditer(text):
        line = text.count("\n", 0, sample.start(2))
        code = re.sub(f"(?m)^{sample[1]}", "", sample[2])
        if code.startswith(">>>"):
            session = doctest.DocTestParser().get_doctest(code, vars(script), page.name, str(page), line)
            runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
            assert runner.run(session, clear_globs=False).failed == 0
            vars(script).update(session.globs)
        else:
            exec(compile("\n" * line + code, page, "exec"), vars(script))


def test_the_sample_of_misqp_solve_prints_what_is_shown(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = text_of(ROOT / "docs/command-line.md")
    Path("plan.mps").write_text(TEXT_SAMPLE.search(text)[1])
    command, shown = re.search(r"^\$ misqp (.*?)\n(.*?)^```", text, re.MULTILINE | re.DOTALL).groups()
    assert main(shlex.split(command)) == 0
    work = re.compile(r"^(Nodes|Iterations|Seconds) .*", re.MULTILINE)
    assert work.sub(r"\1", capsys.readouterr().out) == work.sub(r"\1", shown)


def test_the_samples_of_misqp_portfolio_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = np.random.default_rng(0).normal(1.001, 0.01, (60, 8))
    names = ["XOM", "CVX", "AAPL", "GE", *"ABC", "SPX"]
    prices = pd.DataFrame(50 * steps.cumprod(axis=0), pd.bdate_range("2024-01-01", periods=60), names)
    Path("holdings.txt").write_text(TEXT_SAMPLE.search(text_of(ROOT / "docs/portfolios.md"))[1])
    prices.to_csv("prices.csv")
    prices.to_excel("prices.xlsx")
    prices.pct_change().to_csv("returns.csv")
    Path("downloads").mkdir()
    for name in prices:
        prices[name].rename("Close").to_csv(f"downloads/{name}.csv")
    commands = {command for page in PAGES for command in PORTFOLIO_COMMAND.findall(text_of(page))}
    assert {main(shlex.split(command)) for command in commands} == {0}


def test_the_sample_of_an_option_file_is_read(tmp_path):
    (path := tmp_path / "options").write_text(TEXT_SAMPLE.search(text_of(ROOT / "docs/options.md"))[1])
    options = misqp.Options()
    options.read(path)
    assert (options["time_limit"], options["mip_rel_gap"]) == (3600, 1e-6)


def test_the_oldest_versions_are_those_that_are_required():
    names, _, versions = re.search(
        r"## Oldest versions\n\n(.*)\n(.*)\n(.*)", text_of(ROOT / "docs/installing.md")
    ).groups()
    stated = dict(zip(re.findall(r"\w+", names.lower()), re.findall(r"[\d.]+", versions), strict=True))
    project = text_of(ROOT / "pyproject.toml").partition("[project]")[2]
    assert stated == dict(re.findall(r'"(\w+)(?:\[\w+\])?>=([\d.]+)"', project))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_of_a_page_lead_somewhere(page):
    for path, anchor in LINK.findall(re.sub(r"`[^`]*`", "", FENCED.sub("", text_of(page)))):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
