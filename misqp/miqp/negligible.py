"""Matrix entries that are what rounding has left of a zero.

Propagation would divide by them, and once the rest of a row is fixed they would pass for a constraint in small units.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from misqp.core.problem import QuadraticProblem

# An entry goes if the most that it can add to its row is below this share of the row's largest entry,
SHARE_OF_ROW = 1e-10
# and below the tolerance on rows.
MOST_ADDED = 1e-8
# Where the bounds are too wide to tell, it goes if it is this small against both its row and its column.
ROUNDING = 1e-14


def without_negligible_entries(problem: QuadraticProblem) -> QuadraticProblem:
    A = problem.A
    sizes = abs(A if isinstance(A, np.ndarray) else A.data)
    if not np.any((sizes > 0) & (sizes <= MOST_ADDED)):
        return problem
    entries = sparse.coo_array(A, copy=True)
    sizes, rows, columns = abs(entries.data), entries.row, entries.col
    of_row, of_column = np.zeros(problem.m), abs(problem.c)
    if problem.integrality is not None:
        of_column = np.maximum(of_column, problem.integrality % 2)
    np.maximum.at(of_row, rows, sizes)
    np.maximum.at(of_column, columns, sizes)
    reach = np.maximum(np.maximum(abs(problem.lower), abs(problem.upper)), 1.0)
    negligible = sizes <= np.minimum(SHARE_OF_ROW * of_row[rows], MOST_ADDED) / reach[columns]
    negligible |= sizes <= np.minimum(ROUNDING * np.minimum(of_row[rows], of_column[columns]), MOST_ADDED)
    entries.data[negligible] = 0.0
    entries.eliminate_zeros()
    return replace(problem, A=entries.toarray() if isinstance(A, np.ndarray) else sparse.csr_array(entries))
