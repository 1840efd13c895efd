"""A nonlinear problem as the caller stated it: checked at the door, and translated to and from the method's form."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, get_args

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from misqp.api import inputs
from misqp.api.linear_rows import LinearRows, as_block, is_linear
from misqp.api.simulation import Function, Output, Simulation
from misqp.api.space import ArraySpace, NamedSpace, Space, check_variables
from misqp.core.memory import require_memory
from misqp.core.problem import Vector
from misqp.trust.cache import Cache, key_of
from misqp.trust.problem import Indices, Mask, NonlinearProblem, Scheme
from misqp.trust.tolerances import DEFAULT_TOL

# The method holds about this many dense arrays of n columns by n, or by the number of rows, at its peak.
_DENSE_COPIES = 12
# Below this size the check would cost more than the solve.
_SURELY_FITS = 1 << 26
_GRADIENT_CACHE_BYTES = 32 << 20


class NonlinearInput:
    """Holds the `problem` for the method and the `simulation` for the workers, and the `space` between them."""

    def __init__(
        self, fun: Any, x0: Any, args: Any, integrality: Any, jac: Any, bounds: Any, constraints: Any, tol: Any
    ) -> None:
        named = x0 if isinstance(x0, Mapping) else None
        if named is not None:
            check_variables(named, integrality, bounds)
        n = len(x0 := named if named is not None else inputs.as_vector("x0", x0))
        if not n:
            raise ValueError("x0 is empty; there must be at least one variable")

        self._names: list[str] = []
        self._is_linear: list[bool] = []
        self.nonlinear_sides: list[tuple[Any, Any]] = []
        blocks, functions, in_rows = [], [], np.zeros(n, dtype=bool)
        listed = named_constraints(constraints)
        _require_room(n, sum(np.shape(each.A)[0] for _, each in listed if isinstance(each, LinearConstraint)))
        for name, constraint in listed:
            self._names.append(name)
            self._is_linear.append(is_linear(constraint))
            if self._is_linear[-1]:
                blocks.append(as_block(name, constraint, n, named))
                in_rows |= blocks[-1].A.any(axis=0)
            else:
                function, sides = as_nonlinear(name, constraint)
                functions.append(function)
                self.nonlinear_sides.append(sides)
        self.space: Space = ArraySpace(x0, integrality, bounds) if named is None else NamedSpace(named, in_rows)
        space, self._linear_sizes = self.space, [block.lower.size for block in blocks]
        _require_room(space.start.size, sum(self._linear_sizes))
        self.rows = LinearRows(blocks, space)

        objective = Function("fun", fun, jac if callable(jac) else None, args if isinstance(args, tuple) else (args,))
        self.simulation = Simulation(objective, tuple(functions), space, returns_gradient=jac is True)
        self.problem = NonlinearProblem(
            space.start,
            space.lower,
            space.upper,
            space.integer,
            *self.rows.plain,
            tol=as_tolerance(tol),
            has_derivatives=self.simulation.has_derivatives,
            scheme=_as_scheme(jac),
            coding=space.coding,
            hard_rows=self.rows.kept,
        )
        self._nonlinear_sizes: list[int] | None = None
        if not functions:
            self._adopt_sizes([])
        self._gradients = Cache(_GRADIENT_CACHE_BYTES)

    def may_call(self, X: Vector) -> Mask:
        """Which points keep the rows that have `keep_feasible`."""
        kept = self.rows.kept
        return np.ones(len(X), dtype=bool) if kept is None else kept.hold(self.space.coding.values(X))

    def values_from(self, x: Vector, output: Output) -> Vector | None:
        """As `reply`, for all that a call of the functions gave."""
        if output is not None and self.simulation.returns_gradient:
            *output, gradient = output
            self._gradients.add(key_of(x), gradient)
        return self.reply(x, output)

    def reply(self, x: Vector, output: Output) -> Vector | None:
        """The method's vector of values, or None if any is not finite."""
        if output is None:
            return None
        parts = [*output, self.rows.computed_at(x)] if self.rows.computed[1].size else output
        values = np.concatenate(parts) if len(parts) > 1 else parts[0]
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
        functions, blocks, n = (self.simulation.objective, *self.simulation.constraints), [], self.space.size
        for function, rows, entries in zip(functions, [1, *self._nonlinear_sizes], output, strict=True):
            if entries.size not in (0, rows * n):
                raise ValueError(f"the jac of {function.name} has {entries.size} entries, not {rows} × {n}")
            blocks.append(entries.reshape(rows, n) if entries.size else np.full((rows, n), np.nan))
        return np.concatenate([self.space.by_columns(x, np.concatenate(blocks)), self.rows.computed[0]])

    def multipliers_from(self, multipliers: Vector) -> Vector:
        """In the caller's order. Differences never leave an equation with `keep_feasible`, and so cannot price it."""
        if not self.problem.has_derivatives:
            multipliers, places = multipliers.copy(), self.rows.places(sum(self._nonlinear_sizes or ()))
            multipliers[places[self.rows.is_kept_equation & (places < multipliers.size)]] = np.nan
        return np.concatenate([np.empty(0)] + [multipliers[places] for places in self._places()])

    def row_name(self, k: int) -> str:
        name, places = next(each for each in zip(self._names, self._places(), strict=True) if k in each[1])
        return name if places.size == 1 else f"row {places.tolist().index(k)} of {name}"

    def _places(self) -> list[Indices]:
        """Of each constraint's rows among the method's. Until an evaluation succeeds, only the linear ones have any."""
        sizes = self._nonlinear_sizes or [0] * len(self.nonlinear_sides)
        linear = np.split(self.rows.places(sum(sizes)), np.cumsum(self._linear_sizes, dtype=int))
        nonlinear = np.split(len(self.problem.A) + np.arange(sum(sizes)), np.cumsum(sizes, dtype=int))
        kinds, total = {True: iter(linear), False: iter(nonlinear)}, len(self.problem.A) + self.problem.m
        return [places[places < total] for places in (next(kinds[kind]) for kind in self._is_linear)]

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
        sides.append(self.rows.computed[1:])
        self.problem.nonlinear_lower, self.problem.nonlinear_upper = map(np.concatenate, zip(*sides, strict=True))
        self._nonlinear_sizes = sizes


def named_constraints(constraints: Any) -> list[tuple[str, Any]]:
    if isinstance(constraints, NonlinearConstraint | Mapping) or is_linear(constraints):
        constraints = [constraints]
    if constraints is not None and (not isinstance(constraints, Iterable) or isinstance(constraints, str)):
        raise TypeError(f"constraints must be a constraint or a list of them, not {type(constraints).__name__}")
    return [
        (f"constraints[{i}]", constraint) for i, constraint in enumerate(() if constraints is None else constraints)
    ]


def as_nonlinear(name: str, constraint: Any) -> tuple[Function, tuple[Any, Any]]:
    if isinstance(constraint, NonlinearConstraint):
        sides = inputs.as_sides(name, constraint.lb, constraint.ub, max(np.size(constraint.lb), np.size(constraint.ub)))
        jac = constraint.jac if callable(constraint.jac) else None
        return Function(name, constraint.fun, jac, sides=sides[0].size), sides
    if not isinstance(constraint, Mapping):
        raise TypeError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint, a dict or (coefficients by name, lower, upper),"
            f" not {type(constraint).__name__}"
        )
    kind, jac, args = constraint.get("type"), constraint.get("jac"), constraint.get("args", ())
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"{name}['type'] must be 'eq' or 'ineq', not {kind!r:.40}")
    if "fun" not in constraint:
        raise ValueError(f"{name} has no 'fun'")
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    sides = np.zeros(1), np.full(1, 0.0 if kind.lower() == "eq" else math.inf)
    return Function(name, constraint["fun"], jac if callable(jac) else None, args), sides


def as_tolerance(tol: Any) -> float:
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
