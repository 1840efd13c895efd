"""The ``misqp`` command."""

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

import misqp
from misqp.cli.codes import ExitCode
from misqp.core.extras import MissingExtra

# Each command is a module here with add_arguments(parser) and run(arguments), imported only when it is called for.
_COMMANDS = {
    "solve": "Solve a model from an MPS, QPS or .nl file.",
    "portfolio": "Choose a portfolio with a limited number of assets from a file of prices.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments after the program's name. By default those of the process.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name from a file may be outside the console's alphabet.
    try:
        if "-AMPL" in words:
            arguments = argparse.Namespace(run=importlib.import_module("misqp.cli.ampl").run, words=words)
        else:
            arguments = _parser(words[0] if words else "").parse_args(words)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"misqp: warning: {message}", file=sys.stderr)
            code: int = arguments.run(arguments)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        print("misqp: interrupted", file=sys.stderr)
        return ExitCode.INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as `head` does. Without this, Python complains again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitCode.BROKEN_PIPE
    except (ValueError, OSError, MemoryError, MissingExtra) as error:
        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
        print(f"misqp: error: {cause or 'out of memory'}", file=sys.stderr)
        return ExitCode.BAD_INPUT


def _parser(command: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="misqp", description="Optimisation with integer variables.")
    parser.add_argument("-v", "--version", action="version", version=f"misqp {misqp.__version__}")
    parser.epilog = "AMPL, JuMP and Pyomo call it as: misqp STUB -AMPL [NAME=VALUE ...]"
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        # A script that abbreviated a flag would break as soon as a later version added a similar one.
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == command:
            module = importlib.import_module(f"misqp.cli.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser
