"""What the commands share: solver options, the check of an output path, the progress line and exit codes."""

import argparse
import os
import shutil
import sys
import threading
import time
from typing import Self

from misqp.api.workers import as_threads
from misqp.cli.codes import ExitCode
from misqp.core.options import Options
from misqp.core.status import Status

_SECONDS_BETWEEN_DRAWS = 0.2
# Names that promise something other than CSV text.
_OTHER_FORMATS = (".gz", ".json", ".ods", ".parquet", ".xls", ".xlsx", ".zip")
_EXIT_CODES = {
    Status.OPTIMAL: ExitCode.SOLVED,
    Status.LOCAL: ExitCode.SOLVED,
    Status.NUMERICAL: ExitCode.NUMERICAL,
    Status.INFEASIBLE: ExitCode.INFEASIBLE,
    Status.UNBOUNDED: ExitCode.UNBOUNDED,
    Status.STOPPED: ExitCode.INTERRUPTED,
}


def add_option_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("solver options")
    group.add_argument("--time-limit", metavar="SECONDS", help="stop after this long, with the best point so far")
    group.add_argument(
        "--workers", type=_threads, metavar="N", help="threads for a long search, -1 for one a core; same answer"
    )
    group.add_argument(
        "--option", action="append", default=[], metavar="NAME=VALUE", help="such as mip_rel_gap=1e-6; may be repeated"
    )
    group.add_argument("--options-file", metavar="FILE", help="one option a line, between the lines Begin and End")


def _threads(text: str) -> int:
    try:
        return as_threads(int(text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of threads: give 1 or more, or -1") from None


def options_of(arguments: argparse.Namespace) -> Options:
    """Read the file, then each --option, then --time-limit. A later setting wins."""
    options = Options()
    if arguments.options_file is not None:
        options.read(arguments.options_file)
    for setting in arguments.option:
        options.set(setting)
    if arguments.time_limit is not None:
        options["time_limit"] = arguments.time_limit
    return options


def check_output(path: str | os.PathLike[str] | None, *inputs: str | os.PathLike[str] | None) -> None:
    """Refuse, before a long solve, a path that cannot be written or that names an input."""
    if path is None:
        return
    exists, folder = os.path.exists(path), os.path.dirname(path) or "."
    if os.path.isdir(path) or not os.path.basename(path):
        raise ValueError(f"cannot write {os.fspath(path)!r}: give the name of a file, not of a folder")
    if not os.path.isdir(folder):
        raise ValueError(f"cannot write {path}: the folder {folder} does not exist")
    if not os.access(path if exists else folder, os.W_OK):
        raise ValueError(f"cannot write {path}: permission denied")
    if exists and any(name is not None and os.path.exists(name) and os.path.samefile(path, name) for name in inputs):
        raise ValueError(f"cannot write {path}: it is an input of this command")


def check_suffix(output: str | os.PathLike[str] | None, besides_csv: str) -> None:
    suffix = os.path.splitext(output or "")[1].lower()
    if suffix in _OTHER_FORMATS and suffix != besides_csv:
        raise ValueError(f"--output writes .csv or {besides_csv}, not {suffix}")


def exit_code(status: Status, has_point: bool) -> ExitCode:
    return _EXIT_CODES.get(status, ExitCode.LIMIT_WITH_POINT if has_point else ExitCode.NO_POINT)


class ProgressLine:
    """Keeps the seconds spent and `text` on one line of standard error, if that is a terminal.

    A thread draws it, so that it moves while compiled code runs.
    """

    def __init__(self, text: str = "", *, shown: bool = True) -> None:
        self.text = text
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True) if shown and sys.stderr.isatty() else None

    def __enter__(self) -> Self:
        if self._thread is not None:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        if self._thread is not None:
            self._thread.join()

    def _draw(self) -> None:
        started, width = time.monotonic(), 0
        while True:
            line = f"{time.monotonic() - started:6.1f} s  {self.text}"[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
            width = len(line)
            if self._finished.wait(_SECONDS_BETWEEN_DRAWS):
                break
        print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)
