from misqp.qp.codes cimport Outcome, Side
from misqp.qp.dual cimport DualMethod
from misqp.qp.factor cimport Factor
from misqp.qp.iterate cimport Iterate
from misqp.qp.model cimport ScaledProblem
from misqp.qp.primal cimport PrimalMethod


# Everything here is in the caller's units. Constraint k < n is the bound on x[k], and n + i is row i.
cdef class QPSolver:
    cdef readonly int n, m
    # If not, `run` finds a local minimiser, ignores the cut-off and gives no bound.
    cdef readonly bint convex
    # Over all runs: the changes of the working set, and the interior-point iterations that guessed a start.
    cdef readonly long iterations, interior_iterations
    # The optimum; after a cut-off or a limit, a lower bound, which may be −inf.
    cdef readonly double objective
    # The rest is zero unless the solver is careful. After SOLVED or CUT_OFF, the minimum may be this much lower.
    cdef readonly double error
    # The share of its diagonal by which an H that counts as convex falls short of it.
    cdef readonly double concavity

    # Goes on from the current factor, whatever has changed. With LONG_MAX for the limit it still ends, if need be
    # in FAILED.
    cdef Outcome run(self, double cutoff, long iteration_limit) noexcept nogil
    cdef void set_bounds(self, int k, double lower, double upper) noexcept nogil
    cdef void set_cost(self, int j, double cost) noexcept nogil
    cdef double value(self, int k) noexcept nogil
    # Hx + c = Σ yₖaₖ. After INFEASIBLE, Farkas weights.
    cdef double multiplier(self, int k) noexcept nogil
    cdef Side side(self, int k) noexcept nogil
    cdef void get_point(self, double* x) noexcept nogil
    cdef void get_multipliers(self, double* y) noexcept nogil
    cdef void get_working_set(self, signed char* working_set) noexcept nogil
    # Any set will do. The next run refactors.
    cdef void set_working_set(self, const signed char* working_set) noexcept nogil
    # Bounds, costs, point, working set and factor.
    cdef void save(self, int slot) noexcept nogil
    cdef void restore(self, int slot) noexcept nogil
    # For an inactive k, aₖ = Σ weights[i] aᵢ + Hz over the working set. Returns aₖᵀz; zero means a tableau row.
    cdef double express(self, int k, double* weights) noexcept nogil

    cdef ScaledProblem model
    cdef Factor factor
    cdef Iterate point
    cdef DualMethod dual
    cdef PrimalMethod primal
    cdef Outcome outcome
    cdef bint started, guessed, careful
    cdef double** saved
    cdef Outcome try_methods(self, double cutoff, long iteration_limit) noexcept nogil
    cdef Outcome alternate(self, double cutoff) noexcept nogil
    cdef Outcome run_primal(self, bint stationary) noexcept nogil
    cdef Outcome reach_vertex(self, long iteration_limit) noexcept nogil
    cdef Outcome descend_from_vertex(self) noexcept nogil
    cdef Outcome find_feasible_vertex(self) noexcept nogil
    cdef void adopt(self, const signed char* working_set, const double* x, const double* y) noexcept nogil
    cdef void copy_state(self, double* slot, bint saving) noexcept nogil
