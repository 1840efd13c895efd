"""Short digests that tell one problem from another, the same in every process."""

import dis
import functools
import hashlib
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from misqp.api.nonlinear_input import NonlinearInput
from misqp.api.space import NamedSpace

# Far enough to see a function behind a wrapper or two, and the data that it closes over.
_DEPTH = 8
_EMPTY_CELL = types.CellType()
# The methods that mark a name as a log, and the instructions that follow a name which is only tested.
_UPDATES = {"append", "extend", "add", "update", "setdefault", "write"}
_TESTS = ("COMPARE_OP", "IS_OP", "TO_BOOL", "POP_JUMP")


def of_problem(inputs: NonlinearInput) -> str:
    """Covers all but the functions. The options are left out, so that a resumed run may be given higher limits."""
    problem, digest = inputs.problem, hashlib.sha256()
    arrays = [
        problem.x0,
        problem.lower,
        problem.upper,
        problem.integer,
        problem.A,
        problem.row_lower,
        problem.row_upper,
    ]
    arrays += [side for sides in inputs.nonlinear_sides for side in sides]
    if isinstance(inputs.space, NamedSpace):
        arrays += inputs.rows.computed
        digest.update(repr([(name, part.meaning) for name, part in inputs.space.columns.items()]).encode())
    for array in [*arrays, np.array(inputs.simulation.returns_gradient)]:
        digest.update(f"{array.shape}".encode() + (array + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()


def of_code(inputs: NonlinearInput) -> str:
    """Covers the functions' code, their `args`, the data that they refer to, and the choices that they are given."""
    digest, simulation = hashlib.sha256(), inputs.simulation
    choices = inputs.space.choices() if isinstance(inputs.space, NamedSpace) else []
    for part in [(each.fun, each.args) for each in (simulation.objective, *simulation.constraints)] + choices:
        for trait in _traits(part, _DEPTH, is_data=True):
            digest.update(trait)
    return digest.hexdigest()


def _traits(thing: Any, depth: int, *, is_data: bool = False) -> Iterator[bytes]:
    """Integers, lists and dicts count only where they are known to be data: many are counters and logs."""
    if isinstance(thing, float) or (is_data and isinstance(thing, int | np.number | str)):
        yield repr(thing).encode()
    elif isinstance(thing, np.ndarray):
        yield b"" if thing.dtype.hasobject else thing.tobytes()
    elif hasattr(type(thing), "to_numpy") and not isinstance(thing, type):
        yield from _traits(thing.to_numpy(), depth)
    elif isinstance(thing, types.CodeType):
        yield thing.co_code + repr(thing.co_names).encode()
        yield from _traits(thing.co_consts, depth + 1, is_data=True)
    elif depth == 0 or isinstance(thing, types.ModuleType | type):
        return
    elif isinstance(thing, tuple) or (is_data and isinstance(thing, list | dict)):
        for part in thing.values() if isinstance(thing, dict) else thing:
            yield from _traits(part, depth - 1, is_data=is_data)
    elif isinstance(thing, functools.partial):
        yield from _traits((thing.func, thing.args, thing.keywords), depth, is_data=True)
    elif isinstance(thing, types.MethodType):
        yield from _traits((thing.__func__, *getattr(thing.__self__, "__dict__", {}).values()), depth)
    elif isinstance(thing, types.FunctionType):
        yield from _traits((thing.__code__, thing.__defaults__), depth, is_data=True)
        inputs = _inputs(thing.__code__)
        for name, value in _surroundings(thing).items():
            yield from _traits(value, depth - 1, is_data=name in inputs and not isinstance(value, str))
    elif callable(thing):
        yield getattr(thing, "__name__", type(thing).__name__).encode()
        yield from _traits(getattr(thing, "__wrapped__", thing.__call__), depth - 1)


def _surroundings(function: types.FunctionType) -> dict[str, Any]:
    """The values of the closure's and the module's names that a function uses."""
    code = function.__code__
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    found = {name: function.__globals__.get(name) for part in _nested(code) for name in part.co_names}
    return found | {name: cell.cell_contents for name, cell in cells if cell != _EMPTY_CELL}


def _inputs(code: types.CodeType) -> set[str]:
    """The outer names that the code computes with and never changes. A wrong guess costs one checking evaluation."""
    used: set[str] = set()
    changed: set[str] = set()
    for part in _nested(code):
        steps = list(dis.get_instructions(part))
        for this, following, third in zip(steps, steps[1:], [*steps[2:], steps[-1]], strict=False):
            if this.opname in ("STORE_GLOBAL", "STORE_DEREF"):
                changed.add(this.argval)
            elif this.opname in ("LOAD_GLOBAL", "LOAD_DEREF") and not following.opname.startswith(_TESTS):
                is_logged_to = following.opname in ("LOAD_ATTR", "LOAD_METHOD") and following.argval in _UPDATES
                is_counted_in = third.opname in ("COPY", "STORE_SUBSCR")  # As in calls[0] += 1.
                (changed if is_logged_to or is_counted_in else used).add(this.argval)
    return used - changed


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)
