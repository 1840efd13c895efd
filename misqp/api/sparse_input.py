"""The functions of a large problem with sparse derivatives: checked, counted and remembered, and never made dense."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from misqp.api import inputs
from misqp.api.nonlinear_input import as_nonlinear, named_constraints
from misqp.api.simulation import Function, Simulation, as_floats
from misqp.api.space import ArraySpace
from misqp.core.options import Options
from misqp.core.problem import Vector
from misqp.core.status import EvaluationError
from misqp.core.watch import Watch
from misqp.relaxed.called import Entries
from misqp.relaxed.problem import Box
from misqp.relaxed.state import OutOfIterations, OutOfTime
from misqp.trust.cache import Cache, key_of

# From these sizes on the dense method is the slower: with `relaxable`, and unasked for a problem without integers.
_LARGE, _VERY_LARGE = 200, 1000
_VALUE_BYTES, _GRADIENT_BYTES = 32 << 20, 8 << 20


def is_large_and_sparse(x0: Any, integrality: Any, jac: Any, constraints: Any, options: Options) -> bool:
    """Whether the call is one for the sparse method. `constraints` may be read more than once."""
    if isinstance(x0, Mapping) or not (callable(jac) or jac is True) or options["checkpoint"] is not None:
        return False
    n = inputs.as_vector("x0", x0).size
    if n < (_LARGE if options["relaxable"] else _VERY_LARGE) or (np.any(integrality) and not options["relaxable"]):
        return False
    for name, constraint in named_constraints(constraints):
        if isinstance(constraint, LinearConstraint):
            if np.any(constraint.keep_feasible):
                return False
        elif (function := as_nonlinear(name, constraint)[0]).fun is None or function.jac is None:
            return False
    return True


class SparseInput:
    """`watch` and `limit` end the run from within a call. Rows are numbered with the linear ones first."""

    def __init__(self, fun: Any, x0: Any, args: Any, integrality: Any, jac: Any, bounds: Any, constraints: Any) -> None:
        self.space = ArraySpace(inputs.as_vector("x0", x0), integrality, bounds)
        self.n, listed = self.space.size, named_constraints(constraints)
        blocks = {
            name: inputs.as_block(name, each, self.n) for name, each in listed if isinstance(each, LinearConstraint)
        }
        others = {name: as_nonlinear(name, each) for name, each in listed if name not in blocks}
        self._names, self._sizes = [name for name, _ in listed], {name: block[1].size for name, block in blocks.items()}
        matrices = [sparse.csr_array((0, self.n)), *(sparse.csr_array(block[0]) for block in blocks.values())]
        self.A = sparse.csr_array(sparse.vstack(matrices, format="csr"))
        self.A.sum_duplicates()
        self._sides = {name: block[1:] for name, block in blocks.items()}
        self._sides |= {name: sides for name, (_, sides) in others.items()}
        objective = Function("fun", fun, jac if callable(jac) else None, args if isinstance(args, tuple) else (args,))
        self._simulation = Simulation(objective, tuple(each[0] for each in others.values()), self.space, jac is True)
        self.watch, self.limit, self.count, self.derivative_count = Watch(), np.inf, 0, 0
        self._values, self._gradients = Cache(_VALUE_BYTES), Cache(_GRADIENT_BYTES)
        self._latest, self._kept = dict[bytes, Entries](), dict[bytes, Vector]()

    @property
    def sides(self) -> Box:
        pairs = [np.empty((2, 0))]
        for name, size in self._sizes.items():
            lower, upper = self._sides[name]
            pairs.append(np.array(inputs.as_sides(name, lower, upper, size)))
        lower, upper = np.hstack(pairs)
        return lower, upper

    def values(self, x: Vector) -> Vector:
        """The objective and the nonlinear rows, or NaN for them all."""
        known = self._kept.get(key := key_of(x), self._values.get(key))
        return self._call(x, key) if known is None else known

    def keep(self, x: Vector) -> None:
        """Remember this point's values however many others follow."""
        self._kept = {key_of(x): self.values(x)}

    def jacobian(self, x: Vector) -> Entries:
        if (key := key_of(x)) not in self._latest:
            if self.watch.expired():
                raise OutOfTime
            self.derivative_count += 1
            blocks, first = [], 0
            for function in (self._simulation.objective, *self._simulation.constraints):
                rows, columns, data = self._block(function, x, key)
                blocks.append((rows + first, columns, data))
                first += self._sizes.get(function.name, 1)
            self._latest = {key: Entries(*map(np.concatenate, zip(*blocks, strict=True)))}
        return self._latest[key]

    def in_given_order(self, rows: Vector) -> Vector:
        parts = dict(zip(self._sizes, np.split(rows, np.cumsum(list(self._sizes.values()), dtype=int)), strict=False))
        return np.concatenate([np.empty(0), *(parts[name] for name in self._names)])

    def row_name(self, k: int) -> str:
        for name, size in self._sizes.items():
            if k < size:
                return name if size == 1 else f"row {k} of {name}"
            k -= size
        raise IndexError(k)

    def _call(self, x: Vector, key: bytes) -> Vector:
        if self.watch.expired():
            raise OutOfTime
        if self.count >= self.limit:
            raise OutOfIterations
        self.count += 1
        if (output := self._simulation.values(np.clip(x, self.space.lower, self.space.upper))) is not None:
            if self._simulation.returns_gradient:
                self._gradients.add(key, output.pop())
            for function, part in zip(self._simulation.constraints, output[1:], strict=True):
                if (before := self._sizes.setdefault(function.name, part.size)) != part.size:
                    raise ValueError(f"{function.name} gave {before} values at one point and {part.size} at another")
        values = np.full(1 + sum(self._sizes.values()) - self.A.shape[0], np.nan)
        if output is not None and np.isfinite(joined := np.concatenate(output)).all():
            values = joined
        self._values.add(key, values)
        return values

    def _block(self, function: Function, x: Vector, key: bytes) -> Entries:
        """One function's rows. Where it has no derivative, the objective's are NaN."""
        rows, name = self._sizes.get(function.name, 1), f"the jac of {function.name}"
        try:
            if function.jac is not None:
                block = function.jac(np.clip(x, self.space.lower, self.space.upper), *function.args)
            elif self._gradients.get(key) is None and np.isnan(self._call(x, key)[0]):
                raise EvaluationError
            else:
                block = self._gradients.get(key)
        except EvaluationError:
            block = np.full(self.n, np.nan) if function.name == "fun" else sparse.csr_array((rows, self.n))
        shape = np.shape(block)
        if shape != (rows, self.n) and not (rows == 1 and shape == (self.n,)):
            raise ValueError(f"{name} must have the shape {(rows, self.n)}, not {shape}")
        if not sparse.issparse(block):
            entries = as_floats(name, block)
            places = np.arange(self.n) if function.name == "fun" else entries.nonzero()[0]
            return Entries(*np.divmod(places, self.n), entries[places])
        if not (len(shape) == 2 and block.format == "csr" and block.has_canonical_format):
            block = sparse.csr_array(block.reshape(rows, self.n), copy=True)
            block.sum_duplicates()
        return Entries(
            np.repeat(np.arange(rows), np.diff(block.indptr)), block.indices.astype(np.int64), block.data.astype(float)
        )
