"""The option calls of e04nf, h02cb and h02ce."""

import os
from numbers import Integral
from typing import Any

from misqp.core.options.file import read_open_settings, read_settings
from misqp.core.options.nag_qp import DenseOptions, QPOptions, SparseOptions
from misqp.core.options.option import InvalidValue
from misqp.nag.arguments import Comm, is_remark, require_comm
from misqp.nag.exits import Exit
from misqp.nag.utils import advisory_file, file_of, write_lines

_UNREADABLE_FILE = Exit(1)
_BAD_FILE_LAYOUT = Exit(2)
_BAD_SETTING = Exit(5)
# The solvers' documents have an exit for an unknown problem type. It is taken as soon as the type is set.
_BAD_PROBLEM_TYPE = {"e04": Exit(7), "h02": Exit(9)}

OptionFile = int | str | os.PathLike[str] | None


def stored_options(store: type[QPOptions], comm: Any) -> QPOptions:
    """Return a copy of the options in comm. Dense and sparse routines each have their own."""
    require_comm(comm)
    return store(comm.get(store.__name__))


def _apply(routine: str, store: type[QPOptions], settings: list[tuple[str, str]], comm: Any, io_manager: Any) -> None:
    """Apply all the settings or none. Each comes with the place that an error message gives for it."""
    with _BAD_SETTING.on_bad_input(routine):
        options = stored_options(store, comm)
    for place, setting in settings:
        if is_remark(setting):
            continue
        try:
            options.set(setting)
        except (TypeError, ValueError) as error:
            is_problem_type = isinstance(error, InvalidValue) and error.option == "problem_type"
            exit_taken = _BAD_PROBLEM_TYPE[routine[:3]] if is_problem_type else _BAD_SETTING
            raise exit_taken.exception(routine, f"{place}{error}") from None
        if options["list"]:
            write_lines(advisory_file(io_manager), [f" {setting.strip()}"])
    comm[store.__name__] = options


def _apply_file(
    routine: str, store: type[QPOptions], path: OptionFile, ioptns: OptionFile, comm: Any, io_manager: Any
) -> None:
    if (path is None) == (ioptns is None):
        raise TypeError("give the option file once, as path or as ioptns")
    source: Any = ioptns if path is None else path
    try:
        with _BAD_FILE_LAYOUT.on_bad_input(routine):
            name, settings = _read(source, io_manager)
    except OSError as error:
        raise _UNREADABLE_FILE.exception(routine, str(error)) from None
    _apply(routine, store, [(f"{name}, line {number}: ", setting) for number, setting in settings], comm, io_manager)


def _read(source: Any, io_manager: Any) -> tuple[str, list[tuple[int, str]]]:
    if not isinstance(source, Integral):
        return str(source), read_settings(source)
    file, name = file_of(io_manager, int(source)), f"unit {source}"
    if file is None:
        raise OSError(f"{name} is no file of the io_manager; pass the manager that gave the number")
    if getattr(file, "closed", False) or not getattr(file, "readable", lambda: True)():
        raise OSError(f"{name} is not open for reading")
    return name, read_open_settings(file, name)


def nlp1_init(rname: str) -> dict[str, Any]:
    """Return a `comm` in which every option has its default (e04wb).

    Parameters
    ----------
    rname : str
        The name of a routine. The result serves every QP routine, whatever the name.
    """
    return {}


def qp_dense_option_string(optstr: str, comm: Comm, io_manager: Any = None) -> None:
    """Set one option of `qp_dense_solve` (e04nh).

    Parameters
    ----------
    optstr : str
        Such as ``"Print Level = 1"`` or ``"Warm Start"``. A blank, or a comment that starts with ``*``, sets nothing.
    comm : dict
        Holds the options, and is changed in place.
    io_manager : FileObjManager, optional
        Its advisory unit gets each setting under the option List.
    """
    _apply("e04nh", DenseOptions, [("", optstr)], comm, io_manager)


def qp_dense_option_file(
    path: OptionFile = None, comm: Comm | None = None, io_manager: Any = None, *, ioptns: OptionFile = None
) -> None:
    """Set options of `qp_dense_solve` from a file (e04ng).

    Parameters
    ----------
    path, ioptns : int, str or path-like
        The file, under either name: its path, or its unit number in `io_manager`. It has one setting a line, between
        the lines ``Begin`` and ``End``. A unit is read from where it stands, and left after ``End``.
    comm : dict
        Holds the options, and is changed in place.
    io_manager : FileObjManager, optional
        Knows the units.
    """
    _apply_file("e04ng", DenseOptions, path, ioptns, comm, io_manager)


def lp_option_string(optstr: str, comm: Comm, io_manager: Any = None) -> None:
    """Set one option of `qp_dense_solve` by the LP solver's call, as NAG's own example does (e04mh).

    Parameters
    ----------
    optstr, comm, io_manager
        As for `qp_dense_option_string`.
    """
    _apply("e04mh", DenseOptions, [("", optstr)], comm, io_manager)


def lp_option_file(
    path: OptionFile = None, comm: Comm | None = None, io_manager: Any = None, *, ioptns: OptionFile = None
) -> None:
    """Set options of `qp_dense_solve` from a file by the LP solver's call (e04mg).

    Parameters
    ----------
    path, comm, io_manager, ioptns
        As for `qp_dense_option_file`.
    """
    _apply_file("e04mg", DenseOptions, path, ioptns, comm, io_manager)


def iqp_dense_optstr(optstr: str, comm: Comm, io_manager: Any = None) -> None:
    """Set one option of `iqp_dense` (h02cd).

    Parameters
    ----------
    optstr, comm, io_manager
        As for `qp_dense_option_string`.
    """
    _apply("h02cd", DenseOptions, [("", optstr)], comm, io_manager)


def iqp_dense_optfile(
    path: OptionFile = None, comm: Comm | None = None, io_manager: Any = None, *, ioptns: OptionFile = None
) -> None:
    """Set options of `iqp_dense` from a file (h02cc).

    Parameters
    ----------
    path, comm, io_manager, ioptns
        As for `qp_dense_option_file`.
    """
    _apply_file("h02cc", DenseOptions, path, ioptns, comm, io_manager)


def iqp_sparse_optstr(optstr: str, comm: Comm, io_manager: Any = None) -> None:
    """Set one option of `iqp_sparse` (h02cg).

    Parameters
    ----------
    optstr, comm, io_manager
        As for `qp_dense_option_string`.
    """
    _apply("h02cg", SparseOptions, [("", optstr)], comm, io_manager)


def iqp_sparse_optfile(
    path: OptionFile = None, comm: Comm | None = None, io_manager: Any = None, *, ioptns: OptionFile = None
) -> None:
    """Set options of `iqp_sparse` from a file (h02cf).

    Parameters
    ----------
    path, comm, io_manager, ioptns
        As for `qp_dense_option_file`.
    """
    _apply_file("h02cf", SparseOptions, path, ioptns, comm, io_manager)
