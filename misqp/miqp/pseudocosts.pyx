"""Pseudo-costs: what branching on each variable has done so far.

The score is the hybrid of Achterberg and Berthold, "Hybrid branching": gains first, then closures and inferences.
"""

from libc.math cimport sqrt

from numpy import zeros

# A gain below this share of the average counts as that much, so that the other side of a product still matters.
cdef double LEAST_GAIN = 1e-3
cdef double CLOSURE_WEIGHT = 1e-2
cdef double INFERENCE_WEIGHT = 1e-4


cdef class Pseudocosts:
    def __init__(self, int n):
        self.arena = Arena()
        self.table = zeros((2 * n + 1) * (sizeof(Record) // sizeof(double)))
        self.records = <Record*>self.arena.borrow_doubles(self.table, len(self.table))
        self.total = self.records + 2 * n

    cdef void add_gain(self, int variable, int way, double gain, double distance) noexcept nogil:
        cdef Record* record = &self.records[2 * variable + way]
        gain = max(gain, 0.0) / max(distance, LEAST_GAIN)
        record.gain += gain
        record.gains += 1
        self.total.gain += gain
        self.total.gains += 1

    cdef void add_trial(self, int variable, int way, int inferences, bint closed) noexcept nogil:
        cdef Record* record = &self.records[2 * variable + way]
        record.inferences += inferences
        record.closures += closed
        record.trials += 1
        self.total.inferences += inferences
        self.total.closures += closed
        self.total.trials += 1

    cdef double estimate(self, int variable, int way, double distance) noexcept nogil:
        cdef const Record* record = &self.records[2 * variable + way]
        if record.gains == 0:
            record = self.total
        return distance * (record.gain / record.gains if record.gains else 1)

    cdef double experience(self, int variable) noexcept nogil:
        return min(self.records[2 * variable].trials, self.records[2 * variable + 1].trials)

    cdef double score(self, int variable, double down_gain, double up_gain) noexcept nogil:
        cdef const Record* down = &self.records[2 * variable]
        cdef const Record* up = down + 1
        cdef double trials = self.total.trials + 1, down_trials = down.trials + 1, up_trials = up.trials + 1
        return (
            product(down_gain, up_gain, self.total.gain / max(self.total.gains, 1.0))
            + CLOSURE_WEIGHT
            * product(down.closures / down_trials, up.closures / up_trials, self.total.closures / trials)
            + INFERENCE_WEIGHT
            * product(down.inferences / down_trials, up.inferences / up_trials, self.total.inferences / trials)
        )


cdef inline double product(double down, double up, double average) noexcept nogil:
    """The geometric mean of the two against the average, mapped into [0, 1)."""
    if not average > 0:
        return 0
    cdef double mean = sqrt(max(down / average, LEAST_GAIN) * max(up / average, LEAST_GAIN))
    return mean / (1 + mean)
