"""What the relaxations without a QP share: the way in for a start, and the way out for a point."""

from misqp.miqp.tolerances cimport FEASIBILITY

from numpy import ascontiguousarray


cdef class DiscreteRelaxation(Relaxation):
    """Its bounds are already lowered by their rounding errors."""

    def __init__(self, MixedProblem model not None, SolutionCheck check not None, watch, settings):
        Relaxation.__init__(self, 0, watch, settings)
        self.arena, self.model, self.check, self.incumbent = Arena(), model, check, check.incumbent
        self.x = self.arena.doubles(model.n)

    def start(self, x0):
        cdef MixedProblem original = self.check.original
        self.check.submit(original, self.arena.borrow_doubles(ascontiguousarray(x0, float), original.n), FEASIBILITY)

    cdef void submit(self) noexcept nogil:
        self.check.submit(self.model, self.x, FEASIBILITY)
