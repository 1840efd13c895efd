"""``misqp STUB -AMPL [NAME=VALUE ...]``: read STUB.nl and write STUB.sol."""

import argparse
import os
import re
import shlex
from collections.abc import Iterator

from scipy.optimize import OptimizeResult

import misqp
from misqp.api.modelled import unread
from misqp.cli.codes import ExitCode
from misqp.core.options import Options
from misqp.core.status import Interrupted
from misqp.core.watch import Watch
from misqp.io.nl.read import SUFFIX, NlFile
from misqp.io.nl.solution import solution_text

# Callers pass these to any solver. The .sol file is always written.
_IGNORED = ("wantsol",)


def run(arguments: argparse.Namespace) -> int:
    """The outcome is in the .sol file, and callers take any other exit code than 0 for a crash."""
    words = [word for word in arguments.words if word != "-AMPL"]
    if not words:
        raise ValueError("-AMPL needs the name of an .nl file")
    stub, options = SUFFIX.sub("", words[0]), Options()
    for setting in _settings([*shlex.split(os.environ.get("misqp_options", "")), *words[1:]]):  # noqa: SIM112
        options.set(setting)
    watch = Watch(options["time_limit"])
    file = NlFile(words[0] if stub != words[0] else f"{stub}.nl")
    try:
        result = file.model(watch).solve(Options(options, time_limit=watch.remaining))
    except TimeoutError:
        result = unread()
    except Interrupted as interruption:
        result = interruption.result
    message = _message(result)
    with open(f"{stub}.sol", "w", encoding="utf-8") as solution:
        solution.write(solution_text(file.header, result, message))
    print(message)
    return ExitCode.SOLVED


def _settings(words: list[str]) -> Iterator[str]:
    """AMPL's users write ``name=value``, ``name = value`` or ``name value``."""
    parts = iter([part for word in words for part in re.split(r"\s*=\s*", word, maxsplit=1) if part])
    for name in parts:
        setting = f"{name}={next(parts, '')}"
        if name not in _IGNORED:
            yield setting


def _message(result: OptimizeResult) -> str:
    objective = f" Objective {result.fun:.12g}." if result.feasible else ""
    return f"misqp {misqp.__version__}: {result.message}{objective}"
