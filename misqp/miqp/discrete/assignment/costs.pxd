from misqp.miqp.discrete.assignment.hungarian cimport Hungarian

# What is left of an assignment once some items are placed. Each completion costs at least `constant`, plus `linear` at
# its cells, plus `pairs` at their ordered pairs.
cdef struct Costs:
    int m
    int* item        # the m items left, in their first order
    int* place
    double constant
    double* linear   # m × m
    double* pairs    # for each cell, (m − 1) × (m − 1), without its own row and column

cdef void load(Costs* costs, const double* linear, const double* pairs) noexcept nogil
# `child` becomes what is left once a cell of `parent` is taken.
cdef void take_cell(const Costs* parent, int row, int column, Costs* child) noexcept nogil
# Afterwards no cost is negative, so the constant is a bound. `hungarian` holds the best assignment by `linear`.
cdef void concentrate(Costs* costs, Hungarian hungarian) noexcept nogil
