"""Writes docs/options.md from the option table: ``python -m docs.make_options``."""

from collections.abc import Iterable
from pathlib import Path

from misqp.core.options import general, nonlinear, search, tree
from misqp.core.options.file import MAX_FILE_BYTES
from misqp.core.options.nag_qp import DENSE_TABLE, NO_EFFECT, SPARSE_TABLE
from misqp.core.options.option import Option
from misqp.core.options.table import TABLE, Table
from misqp.nag.nonlinear_options import DEFAULTS

PAGE = Path(__file__).with_name("options.md")

INTRODUCTION = f"""\
<!-- Written by `python -m docs.make_options`. Edit that script or the table in misqp/core/options. -->
# Options

Every solver takes `options` as a dict, a list of strings or an `Options` store. Letter case does not matter, and a
space is the same as an underscore. An unknown name or a value out of range is an error, and an option that a call
has [no use for](#which-call-uses-which) is ignored.

```python
import misqp

as_dict = {{"time_limit": 5, "node_selection": "best_of_two"}}
as_strings = ["Time Limit = 5", "Node Selection = Best of two"]

options = misqp.Options(as_strings)
assert options == misqp.Options(as_dict)
options["mip_rel_gap"] = 1e-6
options.set("Time Limit = DEFAULT")  # Resets one option; so does the value None.
options.set("Defaults")  # Resets them all.
```

## Which call uses which

| call | takes | but ignores |
| --- | --- | --- |
| `solve_qp` | the [general](#general) options | |
| `solve_miqp` | those, and [branch and cut](#branch-and-cut) | `iteration_limit` |
| `select`, `frontier`, `track` | the same | `iteration_limit`, `branching_rule`, `improved_bounds`, `warm_starts` |
| `minimize`, `Optimizer`, h02da | all | `node_limit`, for which there is `branch_bound_steps` |

For portfolios, `best_of_two` is `depth_first`. Under the `auto` rules, `solve_miqp` may branch directly on on/off
variables, and then ignores `warm_starts` too. In `minimize`, the tree's options apply to the local run's subproblems.

A nonlinear model given as formulas has no local run, and ignores its options, unless it is solved from its values.
Setting `max_evaluations` or `checkpoint` asks for that.

## Option files

`Options.read(path)`, `misqp solve --options-file` and the NAG file calls read one setting a line between `Begin` and
`End`. An asterisk starts a comment, and the equals sign is optional. A file may hold {MAX_FILE_BYTES >> 20} MiB.
If any line is wrong, the error gives its number and no setting is applied.

```text
Begin  * for the overnight run
  Time Limit = 3600
  MIP Rel Gap  1.0D-6
End
```
"""

TOPICS = {
    "General": general.OPTIONS,
    "Branch and cut": tree.OPTIONS,
    "The local run of `minimize`": nonlinear.OPTIONS,
    "The search of `minimize`": search.OPTIONS,
}


def shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.4g}"
    return "unset" if value is None else str(value)


def section(title: str, options: Iterable[Option], preface: str = "") -> str:
    lines = [f"## {title}", "", *([preface, ""] if preface else [])]
    lines += ["| option | values | default | meaning |", "| --- | --- | --- | --- |"]
    for option in options:
        aliases = f" Also {', '.join(f'`{alias}`' for alias in option.aliases)}." if option.aliases else ""
        meaning = option.help.replace("|", r"\|")
        lines.append(f"| `{option.name}` | {option.domain} | {shown(option.default)} | {meaning}{aliases} |")
    return "\n".join(lines) + "\n"


def h02da_section() -> str:
    rows = [f"| `{name}` | {shown(value)} |" for name, value in DEFAULTS.items() if value != TABLE.defaults[name]]
    preface = "h02da takes all the options above. These defaults differ:"
    return "\n".join(["## h02da", "", preface, "", "| option | default |", "| --- | --- |", *rows]) + "\n"


def nag_qp_section(title: str, table: Table) -> str:
    preface = "Only these options apply. As in NAG's documents, a number outside its range selects the default."
    idle = [f"`{option.name}` ({shown(option.default)})" for option in table.options if option.help == NO_EFFECT]
    active = section(title, [option for option in table.options if option.help != NO_EFFECT], preface)
    return f"{active}\nChecked and kept, but with no effect (default in brackets): {', '.join(idle)}.\n"


def page() -> str:
    native = [section(title, options) for title, options in TOPICS.items()]
    nag = [h02da_section(), nag_qp_section("e04nf and h02cb", DENSE_TABLE), nag_qp_section("h02ce", SPARSE_TABLE)]
    return "\n".join([INTRODUCTION, *native, *nag])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
