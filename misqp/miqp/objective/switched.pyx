"""Find the curved variables that a binary can switch off."""

from misqp.miqp.domain cimport Domain
from misqp.miqp.model cimport MixedProblem
from misqp.miqp.probe cimport Probe

# The probes may read the matrix this many times.
cdef int MOST_PASSES = 100


def find_switched(MixedProblem model not None, bint only_separable):
    """A tuple for each: the variable, its switch, the switch off and on, the variable when off, its bounds when on."""
    cdef int j, k, t, off
    cdef set wanted = {k for k in range(model.n) if is_candidate(model, k, only_separable)}
    found = []
    if not wanted:
        return found
    cdef Domain domain = Domain(model)
    cdef Probe probe = Probe(domain)
    cdef long long budget = MOST_PASSES * (<long long>model.rows.size + 1000)
    for j in range(model.n if domain.propagate() else 0):
        if not domain.is_binary(j) or domain.work > budget or not wanted:
            continue
        probe.run(j)
        for t in range(probe.count if probe.feasible[0] and probe.feasible[1] else 0):
            k = probe.changed[t]
            off = probe.lower[0][k] < probe.upper[0][k]
            if probe.lower[off][k] == probe.upper[off][k] and k in wanted:
                wanted.remove(k)
                values = domain.lower[j] + off, domain.upper[j] - off
                found.append((k, j, *values, probe.lower[off][k], probe.lower[1 - off][k], probe.upper[1 - off][k]))
    return found


cdef bint is_candidate(MixedProblem model, int j, bint only_separable) noexcept:
    if model.is_linear(j) or (model.integer[j] and model.upper[j] == model.lower[j] + 1):
        return False
    return not only_separable or model.H.start[j + 1] == model.H.start[j] + 1
