from misqp.qp.model cimport ScaledProblem


cdef struct Change:
    # A sparse vector over the n + m constraints.
    int count
    int* index
    double* value

cdef struct Step:
    # A solution of  H dx − N dy = force,  Nᵀdx = shift,  where N holds the normals of the working set.
    Change dv  # Of the values aₖᵀx that move. Variables come before rows.
    Change dy  # Of the multipliers in the working set.


cdef class Factor:
    cdef ScaledProblem model
    cdef signed char* side  # The working set. `rebuild` may edit it; after an update the caller does.
    cdef Step entering, leaving
    cdef bint tracks_rows  # Whether steps hold the rows' changes, which for a dense A cost a full product.
    cdef bint stale  # Must be rebuilt before any other use.
    cdef long updates  # Since the last rebuild.

    # Factor the working set. Dependent constraints leave it, and variables with no curvature are pinned.
    cdef bint rebuild(self) noexcept nogil
    # Whether rebuilding now would save time or accuracy.
    cdef bint worn(self) noexcept nogil

    # The general system, into `entering`. `shift` is indexed by constraint, and is read on the active rows alone.
    cdef void solve(self, const double* force, const double* shift) noexcept nogil
    # force = aₚ, into `entering`: a unit rise in p's multiplier. Returns aₚᵀdx, or zero if p is dependent.
    cdef double direction(self, int p) noexcept nogil
    # shift = eₖ, into `leaving`: a unit move of an active k. Returns the curvature dxᵀH dx, or zero if negligible.
    cdef double edge(self, int k) noexcept nogil

    # Each follows the direction of p, the edge of k, or both.
    cdef void add(self, int p) noexcept nogil
    cdef void drop(self, int k) noexcept nogil
    cdef void exchange(self, int p, int k) noexcept nogil
    # The normal of an inactive row k has changed by `difference`.
    cdef void change_row(self, int k, const Change* difference) noexcept nogil

    cdef void save(self, int slot) noexcept nogil
    cdef void restore(self, int slot) noexcept nogil

    cdef double significant_slope(self, double slope) noexcept nogil
    cdef double significant_curvature(self, double curvature) noexcept nogil


cdef inline void append(Change* change, int k, double value) noexcept nogil:
    change.index[change.count], change.value[change.count] = k, value
    change.count += value != 0.0


cdef inline double entry(const Change* change, int k) noexcept nogil:
    cdef int e
    for e in range(change.count):
        if change.index[e] == k:
            return change.value[e]
    return 0.0
