"""The quadratic terms of a formula, as matrices."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack
from scipy.sparse.csgraph import connected_components

from misqp.core.problem import Matrix, QuadraticProblem, Vector
from misqp.formula.graph import Graph
from misqp.formula.operations import Op
from misqp.formula.problem import FormulaProblem, parts_of
from misqp.qp.interior.ldl import is_positive_definite

# With a unit diagonal, an eigenvalue this close to 0 for each row of the matrix is rounding.
_ZERO_EIGENVALUE = 4 * np.finfo(float).eps
# A larger block would take over a tenth of a second to decompose.
_LARGEST_BLOCK = 800
_VARIABLE, _SUM, _POWER, _PRODUCT = map(int, (Op.VARIABLE, Op.SUM, Op.POWER, Op.PRODUCT))


def is_affine(graph: Graph, node: int) -> bool:
    ops = graph.ops
    return ops[node] == _VARIABLE or (ops[node] == _SUM and all(ops[j] == _VARIABLE for j in graph.children[node]))


def is_quadratic(graph: Graph, term: int) -> bool:
    """Whether a term is the product of two affine functions."""
    op = graph.ops[term]
    is_product = op == _PRODUCT or (op == _POWER and graph.parameters[term] == 2)
    return is_product and all(is_affine(graph, child) for child in graph.children[term])


def quadratic_form(graph: Graph, n: int, terms: Sequence[int], weights: Vector) -> csr_array:
    """The symmetric Q for which a weighted sum of quadratic terms is zᵀQz, where z is x followed by 1."""
    left, right = (parts_of(graph, n, [graph.children[term][side] for term in terms]) for side in (0, -1))
    L, R = (csr_array(hstack([side.linear, csr_array(side.constants[:, None])])) for side in (left, right))
    half = L.T @ diags_array(0.5 * np.asarray(weights, dtype=float)) @ R if len(terms) else csr_array((n + 1, n + 1))
    Q = csr_array(half + half.T)
    Q.eliminate_zeros()
    return Q


def split_form(Q: csr_array) -> tuple[csr_array, Vector, float]:
    """H, c and the constant of a form."""
    last = Q[[-1]].toarray().ravel()
    return csr_array(2 * Q[:-1, :-1]), 2 * last[:-1], float(last[-1])


def as_squares(Q: csr_array) -> list[tuple[np.ndarray, Vector]] | None:
    """The columns and the entries of vectors v with Q = Σ vvᵀ. None unless Q is shown to be semidefinite."""
    diagonal, used = Q.diagonal(), np.flatnonzero(np.diff(Q.indptr))
    if not (diagonal[used] > 0).all():
        return None
    roots = np.sqrt(diagonal[used])
    unit = csr_array(diags_array(1 / roots) @ Q[used][:, used] @ diags_array(1 / roots)) if used.size else Q
    labels = connected_components(unit, directed=False)[1] if used.size else used
    order, squares = np.argsort(labels, kind="stable"), []
    for block in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if used.size else []:
        if block.size > _LARGEST_BLOCK:
            return None
        values, vectors = np.linalg.eigh(unit[block][:, block].toarray() if block.size > 1 else np.ones((1, 1)))
        zero = _ZERO_EIGENVALUE * block.size
        if not values[0] >= -zero:
            return None
        squares += [
            (used[block], np.sqrt(values[k]) * vectors[:, k] * roots[block]) for k in np.flatnonzero(values > zero)
        ]
    return squares


def is_semidefinite(H: Matrix) -> bool:
    """True only if that is shown. A matrix too large to decompose must be definite."""
    H = csr_array(H)
    used = np.flatnonzero(np.diff(H.indptr))
    if used.size > _LARGEST_BLOCK and (diagonal := H.diagonal()[used]).min() > 0:
        scaling = diags_array(diagonal**-0.5)
        unit = csr_array(scaling @ H[used][:, used] @ scaling)
        if is_positive_definite(used.size, unit.indptr.astype(np.intc), unit.indices.astype(np.intc), unit.data, 0.0):
            return True
    return as_squares(H) is not None


def as_quadratic_problem(problem: FormulaProblem) -> tuple[QuadraticProblem, float] | None:
    """The problem and its objective's constant, if the rows are linear and the objective is quadratic."""
    parts, graph = problem.parts, problem.graph
    if parts.is_nonlinear[1:].any() or not all(is_quadratic(graph, term) for term in parts.terms):
        return None
    H, c, constant = split_form(quadratic_form(graph, problem.n, parts.terms, parts.weights[[0]].toarray().ravel()))
    return QuadraticProblem(
        H if H.nnz else None,
        c + parts.linear[[0]].toarray().ravel(),
        parts.linear[1:],
        problem.row_lower - parts.constants[1:],
        problem.row_upper - parts.constants[1:],
        problem.lower,
        problem.upper,
        problem.integer.astype(np.int8),
    ), constant + float(parts.constants[0])
