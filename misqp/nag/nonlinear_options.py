"""h02zk and h02zl: the options of h02da."""

from collections.abc import Mapping
from typing import Any

from misqp.core.options import Options
from misqp.core.options.option import Choice, snake_case
from misqp.core.options.table import TABLE
from misqp.nag.arguments import Comm, is_remark, require_comm
from misqp.nag.exits import Exit

# Section 11 of the document. All are listed, since the defaults of the native calls are free to differ.
DEFAULTS = {
    "branch_bound_steps": 500,
    "branching_rule": "maximum",
    "check_gradients": False,
    "continuous_trust_radius": 10.0,
    "descent": 0.05,
    "descent_factor": 0.1,
    "feasible_steps": 10,
    "improved_bounds": False,
    "integer_trust_radius": 10.0,
    "maximum_restarts": 2,
    "minor_print_level": 0,
    "modify_hessian": True,
    "node_selection": "depth_first",
    "non_monotone": 10,
    "objective_scale_bound": 1.0,
    "penalty": 1000.0,
    "penalty_factor": 10.0,
    "print_level": 0,
    "qp_accuracy": 1e-10,
    "scale_continuous_variables": True,
    "scale_objective_function": 1,
    "warm_starts": 100,
    "search_effort": 0.0,
}
_ROUTINE_NAMES = ("sqp", "h02da", "h02daf", "h02dac", "nag_mip_sqp")
_NOT_INITIALIZED = Exit(10, code="NE_INITIALIZATION")
_BAD_OPTION = Exit(11, code="NE_INVALID_OPTION")


def stored_options(routine: str, comm: Any) -> Options:
    options = comm.get("sqp") if isinstance(comm, Mapping) else None
    if not isinstance(options, Options):
        raise _NOT_INITIALIZED.exception(
            routine, "comm is not initialised; call optset('Initialize = sqp', comm) first"
        )
    return options


def optset(optstr: str, comm: Comm) -> None:
    """Initialise or set the options of `sqp` (h02zk).

    Parameters
    ----------
    optstr : str
        ``"Initialize = sqp"`` at first; then ``"Keyword = value"``, ``"Keyword = DEFAULT"`` or ``"Defaults"``. Every
        option of `misqp.minimize` is accepted.
    comm : dict
        Holds the options, and is changed in place. Start with an empty one.

    Raises
    ------
    NagValueError
        If the setting is not valid, or `comm` has not been initialised.
    """
    with _BAD_OPTION.on_bad_input("h02zk"):
        require_comm(comm)
        if is_remark(optstr):
            return
        keyword, _, name = _as_text(optstr).partition("=")
        if snake_case(keyword) in ("initialize", "initialise"):
            if snake_case(name) not in _ROUTINE_NAMES:
                raise ValueError(f"only sqp (h02da) can be initialised, not {name.strip()!r:.60}")
            comm.update(sqp=Options().with_defaults(**DEFAULTS), routine=name.strip().upper())
        else:
            # A new store each time, so that a shallow copy of comm keeps its own settings.
            options = Options(stored_options("h02zk", comm))
            options.set(f"{keyword}={TABLE.find(keyword.strip()).complete(name.strip())}" if name.strip() else optstr)
            comm["sqp"] = options


def optget(optstr: str, comm: Comm) -> dict[str, Any]:
    """Return the value of an option of `sqp` (h02zl).

    Parameters
    ----------
    optstr : str
        A keyword, or ``"Identify"`` for the name that `comm` was initialised with.
    comm : dict
        As left by `optset`.

    Returns
    -------
    dict
        ``value`` is a number, or words in capitals such as ``"YES"`` or ``"DEPTH FIRST"``. ``annotation`` is None.

    Raises
    ------
    NagValueError
        If the keyword is unknown, or `comm` has not been initialised.
    """
    options = stored_options("h02zl", comm)
    with _BAD_OPTION.on_bad_input("h02zl"):
        if snake_case(_as_text(optstr)) == "identify":
            return {"value": comm["routine"], "annotation": None}
        option = TABLE.find(optstr)
    value = options[option.name]
    if isinstance(value, bool):
        value = "YES" if value else "NO"
    elif isinstance(option.domain, Choice):
        value = value.replace("_", " ").upper()
    return {"value": value, "annotation": None}


def _as_text(optstr: Any) -> str:
    if not isinstance(optstr, str):
        raise TypeError(f"optstr must be a string, not {optstr!r:.60}")
    return optstr
