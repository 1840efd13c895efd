"""A first working set for a large sparse convex QP, so that a cold start does not cost one iteration a constraint.

`interior` runs an interior-point iteration on the matrix that `system` builds after `presolve`. `ldl` factors that
matrix, in the order that `ordering` chooses and the storage that `layout` plans. Nothing here is trusted: the
active-set method finishes.
"""
