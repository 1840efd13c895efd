"""Options of the NAG routines for quadratic problems: e04nf and h02cb (dense), and h02ce (sparse).

They have stores of their own, so that the native calls refuse a keyword such as Maximize rather than ignore it.
"""

import math
from dataclasses import dataclass
from typing import Any

from misqp.core.options.option import Choice, Integer, Option, Real, YesNo, snake_case
from misqp.core.options.store import Options
from misqp.core.options.table import TABLE, Table

# NAG's machine precision is the unit roundoff, half of NumPy's eps.
EPSILON = 2.0**-53
NO_EFFECT = "No effect."
# The documents' own shortest forms, such as Feas Tol, have at least this many letters a word.
_SHORTEST_WORD = 3


@dataclass(frozen=True)
class _OrDefault:
    """The documents' rule that a number outside its range selects the default."""

    domain: Integer | Real

    def convert(self, value: object) -> Any:
        type(self.domain)().convert(value)
        try:
            return self.domain.convert(value)
        except ValueError:
            return None

    def __str__(self) -> str:
        return str(self.domain)


def _count(name: str, lowest: int, default: int | None, help: str = NO_EFFECT, *aliases: str) -> Option:
    return Option(name, _OrDefault(Integer(at_least=lowest)), default, help, aliases)


def _real(name: str, domain: Real, default: float, help: str = NO_EFFECT) -> Option:
    return Option(name, _OrDefault(domain), default, help)


def _tolerances(default: float, remark: str = "") -> tuple[Option, Option]:
    return (
        _real(
            "feasibility_tolerance",
            Real(at_least=EPSILON),
            default,
            "The absolute violation that is accepted where the constraints cannot all hold exactly.",
        ),
        _real(
            "optimality_tolerance",
            Real(at_least=EPSILON),
            default,
            "The size, relative to the gradient, below which a multiplier is reported as zero in a warning or a key."
            + remark,
        ),
    )


_COMMON = (
    _count(
        "print_level",
        0,
        10,
        "0 prints nothing, 1 the solution table, 5 a summary of the work, and 10 both. For e04nf the default is 0.",
    ),
    Option("list", YesNo(), False, "Print each setting as it is made. Written `List` or `Nolist`."),
    _count(
        "iteration_limit",
        0,
        None,
        "The most iterations on the problem without integers; for a dense QP, those after it is feasible. By default "
        "the solver chooses.",
        *("iters", "itns", "iterations_limit", "optimality_phase_iteration_limit"),
    ),
    TABLE.find("time_limit"),
    _count("node_limit", 0, 10_000_000, "The most nodes. Without a limit, unbounded integers can branch for ever."),
    _real(
        "infinite_bound_size",
        Real(above=0),
        1e20,
        "A bound of this size or more is no bound, and a solution beyond it counts as unbounded.",
    ),
    _real(
        "infinite_step_size",
        Real(above=0),
        1e20,
        "A solution in which a variable is further than this from the first feasible point counts as unbounded. The "
        "default is never below `infinite_bound_size`.",
    ),
    Option(
        "monitoring_file",
        Integer(),
        -1,
        "A unit of the `io_manager`. It gets the summary from a print level of 5, and the solution table from 20.",
    ),
    _real("rank_tolerance", Real(above=0), 100 * EPSILON),
)

_DENSE = (
    Option(
        "problem_type",
        Choice("fp", "lp", "qp1", "qp2", "qp3", "qp4", feasible="fp", linear="lp", quadratic="qp2", qp="qp2", q="qp2"),
        "qp2",
        "The objective: none (FP), cᵀx (LP), ½xᵀHx (QP1) or ½xᵀHᵀHx (QP3). QP2 and QP4 add cᵀx to QP1 and QP3.",
    ),
    Option(
        "warm_start", YesNo(), False, "Start from the working set in `istate`. Written `Warm Start` or `Cold Start`."
    ),
    _count("hessian_rows", 0, None, "How many leading rows of `h` count. By default all n."),
    _count(
        "feasibility_phase_iteration_limit",
        0,
        None,
        "The most iterations to reach a feasible point. In e04nf, FP has only this limit, and LP the larger of two.",
    ),
    _count("maximum_degrees_of_freedom", 0, None, "A solution with more degrees of freedom is an error exit."),
    Option(
        "minimum_sum_of_infeasibilities",
        YesNo(),
        False,
        "For an infeasible problem, return the point with the least sum of violations, not the least largest one.",
    ),
    *_tolerances(math.sqrt(EPSILON), f" For h02cb the default is {EPSILON**0.8:.2g}."),
    _count("check_frequency", 1, 50),
    _real("crash_tolerance", Real(at_least=0, at_most=1), 0.01),
    _count("expand_frequency", 1, 5),
)

_SPARSE = (
    Option("maximize", YesNo(), False, "The direction of the objective. Written `Maximize` or `Minimize`."),
    _count("superbasics_limit", 1, None, "A solution with more superbasic variables is an error exit."),
    *_tolerances(1e-6),
    _count("check_frequency", 0, 60),
    Option("crash_option", _OrDefault(Integer(0, 3)), 2, NO_EFFECT),
    _real("crash_tolerance", Real(at_least=0, below=1), 0.1),
    _count("expand_frequency", 0, 10000),
    _count("factorization_frequency", 0, 100),
    _real("lu_factor_tolerance", Real(at_least=1), 100.0),
    _real("lu_update_tolerance", Real(at_least=1), 10.0),
    _real("lu_singularity_tolerance", Real(above=0), EPSILON**0.67),
    _count("partial_price", 1, 10),
    _real("pivot_tolerance", Real(above=0), EPSILON**0.67),
    Option("scale_option", _OrDefault(Integer(0, 2)), 2, NO_EFFECT),
    _real("scale_tolerance", Real(above=0, below=1), 0.9),
)

DENSE_TABLE = Table((*_COMMON, *_DENSE))
SPARSE_TABLE = Table((*_COMMON, *_SPARSE))

# Keywords that stand alone, and the setting that each means.
_SWITCHES = {
    "list": ("list", "yes"),
    "nolist": ("list", "no"),
    "warm_start": ("warm_start", "yes"),
    "cold_start": ("warm_start", "no"),
    "maximize": ("maximize", "yes"),
    "maximise": ("maximize", "yes"),
    "minimize": ("maximize", "no"),
    "minimise": ("maximize", "no"),
    "defaults": ("defaults", ""),
}


def _abbreviates(written: str, keyword: str) -> bool:
    words, full_words = snake_case(written).split("_"), keyword.split("_")
    return len(words) <= len(full_words) and all(
        full.startswith(word) and len(word) >= min(_SHORTEST_WORD, len(full))
        for word, full in zip(words, full_words, strict=False)
    )


class QPOptions(Options):
    """A store that also reads the older syntax: lone keywords, abbreviations, and comments after an asterisk."""

    __slots__ = ()

    def _split(self, setting: str) -> tuple[str, str]:
        setting = setting.partition("*")[0].strip()
        name, equals, value = setting.partition("=")
        if not equals:
            switches = {word: meaning for word, meaning in _SWITCHES.items() if meaning[0] in (*self, "defaults")}
            if switch := self._meaning(setting, switches):
                return switch
            if len(words := setting.rsplit(maxsplit=1)) == 2 and snake_case(setting) not in self:
                name, value = words
        names = {alias: option.name for alias, option in self._table.by_name.items()}
        if (known := self._meaning(name, names)) is None:
            return name.strip(), value.strip()
        return known, self._table.find(known).complete(value.strip())

    @staticmethod
    def _meaning(written: str, meanings: dict[str, Any]) -> Any:
        """Return what a keyword means, whatever its spacing, or if it abbreviates only one. Else return None."""
        letters = snake_case(written).replace("_", "")
        found = {meaning for keyword, meaning in meanings.items() if keyword.replace("_", "") == letters}
        found = found or {meaning for keyword, meaning in meanings.items() if _abbreviates(written, keyword)}
        return found.pop() if len(found) == 1 else None


class DenseOptions(QPOptions):
    """The options of e04nf and h02cb."""

    __slots__ = ()
    _table = DENSE_TABLE


class SparseOptions(QPOptions):
    """The options of h02ce."""

    __slots__ = ()
    _table = SPARSE_TABLE
