"""A nonlinear problem as the caller stated it: checked at the door, and translated to and from the method's form."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, get_args

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from misqp.api import inputs
from misqp.api.simulation import Function, Output, Simulation
from misqp.core.memory import require_memory
from misqp.core.problem import Kind, Vector
from misqp.trust.cache import Cache, key_of
from misqp.trust.problem import Mask, NonlinearProblem, Scheme
from misqp.trust.tolerances import DEFAULT_TOL

# The method holds about this many dense arrays of n columns by n, or by the number of rows, at its peak.
_DENSE_COPIES = 12
# Below this size the check would cost more than the solve.
_SURELY_FITS = 1 << 26
_GRADIENT_CACHE_BYTES = 32 << 20
# A bound this close to a whole number is that number after a rounding, as 0.1 * 30 is.
_WHOLE = 1e-9


class NonlinearInput:
    """Holds the `problem` for the method and the `simulation` for the workers."""

    def __init__(
        self, fun: Any, x0: Any, args: Any, integrality: Any, jac: Any, bounds: Any, constraints: Any, tol: Any
    ) -> None:
        start = inputs.as_vector("x0", x0).copy()
        n = start.size
        if not n:
            raise ValueError("x0 is empty; there must be at least one variable")
        integer = inputs.as_integrality(integrality, n, Kind.INTEGER) == Kind.INTEGER
        lower, upper = _whole_bounds(*inputs.as_bounds(bounds, n), integer)

        self._names: list[str] = []
        self._is_linear: list[bool] = []
        self.nonlinear_sides: list[tuple[Any, Any]] = []
        blocks, functions = [], []
        for name, constraint in _named(constraints):
            self._names.append(name)
            self._is_linear.append(isinstance(constraint, LinearConstraint))
            if self._is_linear[-1]:
                blocks.append(inputs.as_block(name, constraint, n))
            else:
                function, sides = _as_nonlinear(name, constraint)
                functions.append(function)
                self.nonlinear_sides.append(sides)
        self._linear_sizes = [block[1].size for block in blocks]
        self._nonlinear_sizes: list[int] | None = None if functions else []
        _require_room(n, sum(self._linear_sizes))

        objective = Function("fun", fun, jac if callable(jac) else None, args if isinstance(args, tuple) else (args,))
        self.simulation = Simulation(objective, tuple(functions), returns_gradient=jac is True)
        self.problem = NonlinearProblem(
            start,
            lower,
            upper,
            integer,
            A=np.concatenate(
                [np.empty((0, n))] + [A if isinstance(A, np.ndarray) else A.toarray() for A, *_ in blocks]
            ),
            row_lower=np.concatenate([np.empty(0)] + [block[1] for block in blocks]),
            row_upper=np.concatenate([np.empty(0)] + [block[2] for block in blocks]),
            tol=_as_tolerance(tol),
            has_derivatives=self.simulation.has_derivatives,
            scheme=_as_scheme(jac),
        )
        self._gradients = Cache(_GRADIENT_CACHE_BYTES)

    def values_from(self, x: Vector, output: Output) -> Vector | None:
        """The method's vector of values, or None if any is not finite."""
        if output is None:
            return None
        if self.simulation.returns_gradient:
            *output, gradient = output
            self._gradients.add(key_of(x), gradient)
        values = np.concatenate(output) if len(output) > 1 else output[0]
        if not np.isfinite(values).all():
            return None
        sizes = [part.size for part in output[1:]]
        if sizes != self._nonlinear_sizes:
            self._adopt_sizes(sizes)
        return values

    def jacobian_from(self, x: Vector, output: Output) -> Vector:
        assert output is not None
        assert self._nonlinear_sizes is not None
        if (gradient := self._gradients.get(key_of(x))) is not None:
            output = [gradient, *output[1:]]
        functions, blocks = (self.simulation.objective, *self.simulation.constraints), []
        for function, rows, entries in zip(functions, [1, *self._nonlinear_sizes], output, strict=True):
            if entries.size not in (0, rows * x.size):
                raise ValueError(f"the jac of {function.name} has {entries.size} entries, not {rows} × {x.size}")
            blocks.append(entries.reshape(rows, x.size) if entries.size else np.full((rows, x.size), np.nan))
        return np.concatenate(blocks)

    def in_given_order(self, rows: Vector) -> Vector:
        """Rearrange one value a row from the method's order, linear rows first, to the caller's."""
        return np.concatenate([np.empty(0)] + [rows[span.start : span.stop] for span in self._spans()])

    def row_name(self, k: int) -> str:
        name, span = next((name, span) for name, span in zip(self._names, self._spans(), strict=True) if k in span)
        return name if len(span) == 1 else f"row {k - span.start} of {name}"

    def _spans(self) -> list[range]:
        sizes = {True: iter(self._linear_sizes), False: iter(self._nonlinear_sizes or ())}
        starts, spans = {True: 0, False: sum(self._linear_sizes)}, []
        for is_linear in self._is_linear:
            spans.append(range(starts[is_linear], starts[is_linear] + next(sizes[is_linear], 0)))
            starts[is_linear] = spans[-1].stop
        return spans

    def _adopt_sizes(self, sizes: list[int]) -> None:
        """The first evaluation shows how many rows each constraint has."""
        functions = self.simulation.constraints
        for function, size, before in zip(functions, sizes, self._nonlinear_sizes or sizes, strict=True):
            if size != before:
                raise ValueError(f"{function.name} gave {before} values at one point and {size} at another")
        _require_room(self.problem.n, sum(self._linear_sizes) + sum(sizes))
        sides = [
            inputs.as_sides(function.name, *pair, size)
            for function, pair, size in zip(functions, self.nonlinear_sides, sizes, strict=True)
        ]
        self.problem.nonlinear_lower, self.problem.nonlinear_upper = map(np.concatenate, zip(*sides, strict=True))
        self._nonlinear_sizes = sizes


def _named(constraints: Any) -> list[tuple[str, Any]]:
    if isinstance(constraints, LinearConstraint | NonlinearConstraint | Mapping):
        constraints = [constraints]
    if constraints is not None and (not isinstance(constraints, Iterable) or isinstance(constraints, str)):
        raise TypeError(f"constraints must be a constraint or a list of them, not {type(constraints).__name__}")
    return [
        (f"constraints[{i}]", constraint) for i, constraint in enumerate(() if constraints is None else constraints)
    ]


def _as_nonlinear(name: str, constraint: Any) -> tuple[Function, tuple[Any, Any]]:
    if isinstance(constraint, NonlinearConstraint):
        sides = inputs.as_sides(name, constraint.lb, constraint.ub, max(np.size(constraint.lb), np.size(constraint.ub)))
        return Function(name, constraint.fun, constraint.jac if callable(constraint.jac) else None), sides
    if not isinstance(constraint, Mapping):
        raise TypeError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict, not {type(constraint).__name__}"
        )
    kind, jac, args = constraint.get("type"), constraint.get("jac"), constraint.get("args", ())
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"{name}['type'] must be 'eq' or 'ineq', not {kind!r:.40}")
    if "fun" not in constraint:
        raise ValueError(f"{name} has no 'fun'")
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    sides = np.zeros(1), np.full(1, 0.0 if kind.lower() == "eq" else math.inf)
    return Function(name, constraint["fun"], jac if callable(jac) else None, args), sides


def _whole_bounds(lower: Vector, upper: Vector, integer: Mask) -> tuple[Vector, Vector]:
    whole_lower = np.where(integer, np.ceil(lower - _WHOLE), lower)
    whole_upper = np.where(integer, np.floor(upper + _WHOLE), upper)
    for j in np.flatnonzero(whole_lower > whole_upper)[:1]:
        raise ValueError(f"bounds at index {j}, ({lower[j]:g}, {upper[j]:g}), hold no integer")
    return whole_lower, whole_upper


def _as_tolerance(tol: Any) -> float:
    if tol is None:
        return DEFAULT_TOL
    if not isinstance(tol, Real):
        raise TypeError(f"tol must be a number, not {type(tol).__name__}")
    if not 0 < float(tol) < math.inf:
        raise ValueError(f"tol is {tol}; it must be positive and finite")
    return float(tol)


def _as_scheme(jac: Any) -> Scheme:
    if jac is None or isinstance(jac, bool) or callable(jac):
        return "2-point"
    if not isinstance(jac, str) or jac not in get_args(Scheme):
        raise ValueError(f"jac must be a callable, True, None, '2-point', '3-point' or 'richardson', not {jac!r:.40}")
    return jac  # type: ignore[return-value]


def _require_room(n: int, rows: int) -> None:
    size = 8 * _DENSE_COPIES * n * (n + rows)
    if size > _SURELY_FITS:
        require_memory(size, f"a nonlinear problem with {n:,} variables and {rows:,} rows")
