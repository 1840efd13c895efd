"""The mean of a Gaussian process for several functions at once, with its derivatives.

With z = stretch × (u − origin), the features of a point are a Matérn 5/2 kernel of its distance to each site, the
square of its product with each site, z, z² and 1. Each function is a weighted sum of them.
"""

from libc.math cimport exp, sqrt
from libc.string cimport memset

from misqp.core.arena cimport Arena
from misqp.core.kernels cimport combine, dot, multiply, rank_one

from numpy import empty


cdef class Predictor:
    """`sites` has a row of z for each site, and `weights` a row of weights for each function."""

    def __init__(self, origin, stretch, sites, weights):
        cdef int i
        cdef Arena arena = Arena()
        self.arena, self.count, self.n, self.functions = arena, len(sites), len(origin), len(weights)
        self.size = 2 * self.count + 2 * self.n + 1
        self.origin, self.stretch = arena.borrow_doubles(origin, self.n), arena.borrow_doubles(stretch, self.n)
        self.sites = arena.borrow_doubles(sites, self.count * self.n)
        self.columns = arena.borrow_doubles(sites.T.copy(), self.count * self.n)
        self.weights = arena.borrow_doubles(weights, self.functions * self.size)
        self.squares, self.products = arena.doubles(self.count), arena.doubles(self.count)
        self.distances, self.decays = arena.doubles(self.count), arena.doubles(self.count)
        self.features, self.blend = arena.doubles(self.size), arena.doubles(self.size)
        self.work = arena.doubles(self.size)
        self.z = self.features + 2 * self.count
        self.features[self.size - 1] = 1.0
        for i in range(self.count):
            self.squares[i] = dot(self.n, self.sites + i * self.n, self.sites + i * self.n)

    def values(self, points):
        """A row of values for each row of `points`."""
        cdef Arena arena = Arena()
        cdef int k, count = len(points)
        result = empty((count, self.functions))
        cdef double* out = arena.borrow_doubles(result, count * self.functions)
        cdef double* u = arena.borrow_doubles(points, count * self.n)
        for k in range(count):
            self.move_to(u + k * self.n)
            self.get_values(out + k * self.functions)
        return result

    cdef void move_to(self, const double* u) noexcept nogil:
        cdef int i, j, n = self.n, count = self.count
        cdef double square, r
        for j in range(n):
            self.z[j] = self.stretch[j] * (u[j] - self.origin[j])
            self.z[n + j] = self.z[j] * self.z[j]
        memset(self.products, 0, count * sizeof(double))
        combine(n, count, self.columns, count, self.z, self.products)
        square = dot(n, self.z, self.z)
        for i in range(count):
            r = sqrt(max(square + self.squares[i] - 2 * self.products[i], 0.0))
            self.distances[i], self.decays[i] = r, exp(-r)
            self.features[i] = (1 + r + r * r * (1.0 / 3)) * self.decays[i]
            self.features[count + i] = self.products[i] * self.products[i]

    cdef void get_values(self, double* out) noexcept nogil:
        multiply(self.functions, self.size, self.weights, self.size, self.features, out)

    cdef void get_jacobian(self, double* out) noexcept nogil:
        cdef int _, i, j, n = self.n, count = self.count
        cdef double radial, total
        cdef double* w = self.weights
        for _ in range(self.functions):
            total = 0.0
            for i in range(count):
                radial = -w[i] * (1 + self.distances[i]) * self.decays[i] * (1.0 / 3)
                total += radial
                self.work[i] = 2 * w[count + i] * self.products[i] - radial
            multiply(n, count, self.columns, count, self.work, out)
            for j in range(n):
                out[j] += w[2 * count + j] + (total + 2 * w[2 * count + n + j]) * self.z[j]
                out[j] *= self.stretch[j]
            w, out = w + self.size, out + n

    cdef void get_hessian(self, const double* multipliers, double* out) noexcept nogil:
        cdef int i, j, n = self.n, count = self.count
        cdef double total = 0.0
        cdef double* w = self.blend
        cdef double* offset = self.work
        cdef double* site
        memset(w, 0, self.size * sizeof(double))
        memset(out, 0, n * n * sizeof(double))
        combine(self.functions, self.size, self.weights, self.size, multipliers, w)
        for i in range(count):
            site = self.sites + i * n
            for j in range(n):
                offset[j] = self.z[j] - site[j]
            rank_one(n, n, out, n, w[i] * self.decays[i] / 3, offset, offset)
            rank_one(n, n, out, n, 2 * w[count + i], site, site)
            total -= w[i] * (1 + self.distances[i]) * self.decays[i] / 3
        for i in range(n):
            out[i * n + i] += total + 2 * w[2 * count + n + i]
            for j in range(n):
                out[i * n + j] *= self.stretch[i] * self.stretch[j]
