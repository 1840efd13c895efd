# Seeded random numbers for compiled loops, the same on every platform. Any state will do.


cdef inline double uniform(unsigned long long* state) noexcept nogil:
    """In [0, 1), from the high bits of Knuth's 64-bit linear congruential generator."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return <long long>(state[0] >> 11) / 9007199254740992.0


cdef inline int below(unsigned long long* state, int count) noexcept nogil:
    return <int>(uniform(state) * count)
