"""An incumbent for a tree whose model is itself a relaxation."""

from misqp.core.arena cimport copy_to_array
from misqp.core.watch cimport Watch
from misqp.miqp.incumbent cimport Incumbent


cdef class Referee(Incumbent):
    """Keeps no point, but shows each one below the cut-off to `assess`, which returns the cut-off from then on.

    So no point closes its own node, and a tree that ends has shown every discrete choice below the last cut-off.
    """

    cdef object assess
    cdef Watch watch

    def __init__(self, int n, double constant, assess, Watch watch not None):
        super().__init__(n, 0, constant)
        self.assess, self.watch = assess, watch

    cdef bint offer(self, const double* x, double objective, double terms=0) noexcept nogil:
        if objective < self.ceiling:
            self.consult(x, objective)
        return False

    cdef void consult(self, const double* x, double objective) noexcept with gil:
        try:
            self.demand(self.assess(copy_to_array(x, self.n, float), objective))
        except BaseException as error:
            self.concede(objective)
            self.watch.abort(error)
