"""``misqp solve FILE``."""

import argparse
import csv
import json
import math
import re
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from typing import Any

from scipy.optimize import OptimizeResult

from misqp.api.miqp import solve_miqp
from misqp.api.modelled import unread
from misqp.api.qp import solve_qp
from misqp.api.quadratic_constraint import QuadraticConstraint
from misqp.cli.common import ProgressLine, add_option_arguments, check_output, check_suffix, exit_code, options_of
from misqp.core.options import Options
from misqp.core.status import Interrupted, Status
from misqp.core.watch import Watch
from misqp.io.model import MpsModel
from misqp.io.mps import read_mps
from misqp.io.nl.model import NlModel
from misqp.io.nl.read import SUFFIX, NlFile

# A longer list would push the summary off the screen.
_MOST_VALUES_SHOWN = 20
# A value below this share of the largest is rounding error, and is left off that list.
_ROUNDING = 1e-13


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="MPS or QPS in fixed or free format, or .nl; plain or gzipped")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write the solution as CSV, or the report if FILE ends in .json"
    )
    parser.add_argument("--json", action="store_true", help="print the report and the solution as JSON")
    add_option_arguments(parser)
    parser.epilog = (
        "Exit codes: 0 solved, 1 numerical failure, 2 bad input, 3 infeasible, 4 unbounded, "
        "5 stopped by a limit with a feasible point, 6 stopped without one, 130 interrupted."
    )


def run(arguments: argparse.Namespace) -> int:
    options = options_of(arguments)
    check_output(arguments.output, arguments.file, arguments.options_file)
    check_suffix(arguments.output, ".json")
    solve_file = _solve_nl if SUFFIX.search(arguments.file) else _solve_mps
    with (
        ProgressLine("solving", shown=not options["print_level"]) as line,
        redirect_stdout(sys.stderr if arguments.json else sys.stdout),
    ):
        result, report = solve_file(arguments.file, options, arguments.workers, line)
    try:
        if arguments.output is not None:
            _write(arguments.output, report)
    finally:  # A full disk must not lose the answer too.
        print(_as_json(report) if arguments.json else _as_text(report))
    return exit_code(result.status, result.feasible)


def _timed(solve: Callable[[], OptimizeResult]) -> tuple[OptimizeResult, float]:
    started = time.perf_counter()
    try:
        result = solve()
    except Interrupted as interruption:
        result = interruption.result
    return result, time.perf_counter() - started


def _solve_nl(
    path: str, options: Options, workers: int | None, _: ProgressLine
) -> tuple[OptimizeResult, dict[str, Any]]:
    """Formulas can take a while to read, so the time limit covers that too."""
    watch = Watch(options["time_limit"])
    file = NlFile(path)
    try:
        model = file.model(watch)
    except TimeoutError:
        size = {"name": "", "variables": file.header.n, "integers": None, "rows": file.header.m, "maximize": None}
        return (result := unread()), size | _outcome(result, (), watch.elapsed)
    result, seconds = _timed(lambda: model.solve(Options(options, time_limit=watch.remaining), workers=workers))
    return result, _size(model, len(model.row_names)) | _outcome(result, model.variable_names, seconds)


def _solve_mps(
    path: str, options: Options, workers: int | None, line: ProgressLine
) -> tuple[OptimizeResult, dict[str, Any]]:
    model = read_mps(path)
    result, seconds = _timed(lambda: _solve(model, options, workers, line))
    result.message = _with_names(result.message, model)
    if result.feasible:
        result.fun = model.objective(result.x)
    if model.maximize and "mip_dual_bound" in result:
        result.mip_dual_bound = -result.mip_dual_bound
    return result, _size(model, _row_count(model)) | _outcome(result, model.variable_names, seconds)


def _solve(model: MpsModel, options: Options, workers: int | None, line: ProgressLine) -> OptimizeResult:
    data: dict[str, Any] = {"bounds": model.bounds, "constraints": model.constraints, "constant": model.constant}
    if not model.integrality.any() and not isinstance(model.constraints, list):
        return solve_qp(model.H, model.c, options=options, **data)

    def show(better: OptimizeResult) -> None:
        line.text = f"best {model.objective(better.x):.8g}, found at node {better.mip_node_count}"

    return solve_miqp(
        model.H, model.c, integrality=model.integrality, callback=show, options=options, workers=workers, **data
    )


def _row_count(model: MpsModel) -> int:
    others = model.constraints if isinstance(model.constraints, list) else []
    return len(model.row_names) + sum(isinstance(each, QuadraticConstraint) for each in others)


def _size(model: MpsModel | NlModel, rows: int) -> dict[str, Any]:
    return {
        "name": model.name,
        "variables": model.integrality.size,
        "integers": int((model.integrality % 2).sum()),
        "rows": rows,
        "maximize": model.maximize,
    }


def _outcome(result: OptimizeResult, names: Sequence[str], seconds: float) -> dict[str, Any]:
    """The result must be in the file's terms. What does not apply, or is not finite, is None."""
    has_point = result.feasible and result.status is not Status.UNBOUNDED
    return {
        "status": result.status.name,
        "success": bool(result.success),
        "message": result.message,
        "objective": _finite(result.fun) if has_point else None,
        "bound": _finite(result.get("mip_dual_bound")),
        "gap": _finite(result.get("mip_gap")),
        "nodes": result.get("mip_node_count"),
        "iterations": result.nit,
        "seconds": round(seconds, 6),
        "x": dict(zip(names, (result.x + 0.0).tolist(), strict=True)) if has_point else None,
    }


def _finite(value: float | None) -> float | None:
    return float(value) + 0.0 if value is not None and math.isfinite(value) else None


def _with_names(message: str, model: MpsModel) -> str:
    """The solver counts rows and variables, but the file's author knows them by name."""
    if model.maximize:
        message = message.replace("falls", "rises").replace("minimum", "maximum")
    return re.sub(
        r"row (\d+)|x\[(\d+)\]",
        lambda match: f"row {model.row_names[int(match[1])]}" if match[1] else model.variable_names[int(match[2])],
        message,
    )


def _as_json(report: dict[str, Any]) -> str:
    return json.dumps(report, indent=2, allow_nan=False)


def _as_text(report: dict[str, Any]) -> str:
    size = ", ".join(f"{key} {report[key]}" for key in ("variables", "integers", "rows") if report[key] is not None)
    sense = {True: "maximise; ", False: "minimise; ", None: ""}[report["maximize"]]
    fields = [
        ("Problem", f"{report['name'] or 'unnamed'} ({sense}{size})"),
        ("Status", report["status"]),
    ]
    if report["status"] != Status.OPTIMAL.name:
        fields.append(("Message", report["message"]))
    styles = {"objective": ".10g", "bound": ".10g", "gap": ".4%", "nodes": "d", "iterations": "d", "seconds": ".3f"}
    fields += [(key.title(), format(report[key], style)) for key, style in styles.items() if report[key] is not None]
    lines = [f"{label:<11} {text}" for label, text in fields]

    values = report["x"] or {}
    dust = _ROUNDING * max(map(abs, values.values()), default=0.0)
    nonzero = [(name, value) for name, value in values.items() if abs(value) > dust]
    if nonzero:
        shown = nonzero[:_MOST_VALUES_SHOWN]
        width = max(len(name) for name, _ in shown)
        lines += ["", "Variables that are not zero:", *(f"  {name:<{width}}  {value:.10g}" for name, value in shown)]
        if len(nonzero) > len(shown):
            lines.append(f"  and {len(nonzero) - len(shown)} more; --output and --json give them all")
    return "\n".join(lines)


def _write(path: str, report: dict[str, Any]) -> None:
    """Without a feasible point the table has no rows, so that no earlier solution is mistaken for this one."""
    with open(path, "w", encoding="utf-8", newline="") as file:
        if path.lower().endswith(".json"):
            print(_as_json(report), file=file)
        else:
            csv.writer(file, lineterminator="\n").writerows([("variable", "value"), *(report["x"] or {}).items()])
