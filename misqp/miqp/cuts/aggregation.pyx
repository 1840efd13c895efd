"""Rounding cuts from sums of rows: those that a heuristic picks, and those of the simplex tableau (Gomory's cuts).

Row i is the equation (row i) - s = 0, with a variable s, numbered n + i, between the row's bounds. Any weights give a
true equation, formed here from the model's own numbers, so an error in the weights cannot make a cut wrong.
"""

from libc.math cimport INFINITY, fabs, isinf, rint

from misqp.core.arena cimport Arena
from misqp.miqp.cuts.knapsack cimport Knapsack, Term
from misqp.miqp.cuts.pool cimport Pool
from misqp.miqp.ranking cimport Ranked, rank
from misqp.miqp.rows cimport Accumulator, Rows
from misqp.miqp.subproblem cimport Subproblem
from misqp.miqp.tolerances cimport INTEGRALITY

cdef int MOST_ROWS_IN_SUM = 6
cdef int MOST_TABLEAU_ROWS = 100
# One round's heuristic sums may read the matrix this many times.
cdef int MOST_PASSES = 50
# Weights are kept within this factor of each other, so that no row is lost in another's rounding.
cdef double WEIGHT_RANGE = 1e4
# What is left of a free variable in a tableau row, below this share of the row's largest entry, is rounding error.
cdef double NEGLIGIBLE = 1e-12
# A cut is loosened by this share of a unit of its rounding, which covers the errors of terms that have cancelled.
cdef double SAFETY = 1e-10

# Which continuous variables are measured from their links, and not from their own bounds.
cdef enum Substitution:
    NONE
    NEAREST  # those that are nearer to their links
    BY_SIGN  # those that would otherwise stay in the cut; in a network this gives the flow covers


cdef class Aggregator:
    cdef Arena arena
    cdef Pool pool
    cdef Subproblem subproblem
    cdef Rows rows, columns
    cdef Knapsack knapsack
    cdef Accumulator total, linked
    cdef int n
    cdef long long work
    # For variables, and then rows.
    cdef double* value
    cdef double* lower
    cdef double* upper
    cdef double* weight
    cdef signed char* whole
    # A continuous variable's link is its tightest row with just one other, an integer: its entry in `columns`, or -1.
    cdef int* link
    cdef double* distance  # from the link

    def __init__(self, Pool pool not None):
        cdef Subproblem subproblem = pool.subproblem
        cdef int n = subproblem.n, size = n + subproblem.model.rows.count, k
        cdef Arena arena = Arena()
        self.arena, self.pool, self.subproblem, self.n = arena, pool, subproblem, n
        self.rows, self.columns = subproblem.model.rows, subproblem.model.columns()
        self.knapsack, self.total, self.linked = Knapsack(size), Accumulator(size), Accumulator(size)
        self.value, self.lower, self.upper = arena.doubles(size), arena.doubles(size), arena.doubles(size)
        self.weight, self.whole = arena.doubles(size), arena.chars(size)
        self.link, self.distance = arena.ints(n), arena.doubles(n)
        for k in range(n):
            self.value[k], self.weight[k], self.whole[k] = subproblem.x[k], 1, subproblem.model.integer[k]
            self.lower[k], self.upper[k] = subproblem.domain.lower[k], subproblem.domain.upper[k]
        for k in range(self.rows.count):
            self.describe_row(k)
        for k in range(n):
            self.find_link(k)

    cdef void describe_row(self, int i) noexcept:
        cdef int k = self.n + i, p
        self.value[k] = self.rows.activity(i, self.value)
        self.lower[k], self.upper[k] = self.rows.lower[i], self.rows.upper[i]
        self.whole[k] = rint(self.lower[k]) == self.lower[k] and rint(self.upper[k]) == self.upper[k]
        for p in range(self.rows.start[i], self.rows.start[i + 1]):
            self.weight[k] += self.rows.value[p] * self.rows.value[p]
            self.whole[k] &= self.whole[self.rows.index[p]] and rint(self.rows.value[p]) == self.rows.value[p]

    cdef void find_link(self, int j) noexcept:
        cdef int p, i, first
        cdef double distance
        self.link[j], self.distance[j] = -1, INFINITY
        for p in range(self.columns.start[j], self.columns.start[j] if self.whole[j] else self.columns.start[j + 1]):
            i = self.columns.index[p]
            first = self.rows.start[i]
            if self.rows.start[i + 1] - first != 2:
                continue
            distance = self.slack(self.n + i) / fabs(self.columns.value[p])
            if self.whole[self.rows.index[first] + self.rows.index[first + 1] - j] and distance < self.distance[j]:
                self.link[j], self.distance[j] = p, distance

    cdef double slack(self, int k) noexcept nogil:
        return min(self.value[k] - self.lower[k], self.upper[k] - self.value[k])

    def sum_rows(self, int count):
        """Start from each of the first `count` rows, and add tight rows that cancel continuous variables."""
        cdef long long budget = MOST_PASSES * (<long long>self.rows.size + 1000)
        cdef int i
        with nogil:
            for i in range(count):
                if self.work > budget or self.subproblem.watch.should_stop():
                    break
                self.total.clear()
                self.add(self.total, i, 1)
                for _ in range(MOST_ROWS_IN_SUM):
                    if self.separate() or not self.cancel_one(count):
                        break

    def sum_tableau_rows(self):
        cdef Subproblem subproblem = self.subproblem
        cdef int count = subproblem.fractional_count, t, j, i
        cdef Ranked* order = <Ranked*>self.arena.allocate(count, sizeof(Ranked))
        cdef double* weights = self.arena.doubles(self.n + subproblem.solver.m)
        cdef double largest
        with nogil:
            for t in range(count):
                j = subproblem.fractional[t]
                order[t] = Ranked(fabs(self.value[j] - rint(self.value[j])), j)
            rank(order, count)
            for t in range(min(count, MOST_TABLEAU_ROWS)):
                if subproblem.watch.should_stop():
                    break
                subproblem.solver.express(order[t].index, weights)
                largest = 0
                for i in range(self.n, self.n + self.rows.count):
                    largest = max(largest, weights[i] * weights[i] * self.weight[i])
                self.total.clear()
                for i in range(self.n, self.n + self.rows.count):
                    if weights[i] * weights[i] * self.weight[i] > NEGLIGIBLE * NEGLIGIBLE * largest:
                        self.add(self.total, i - self.n, weights[i])
                self.substitute(NONE, 1)
                self.round_both_ways(False)

    cdef void add(self, Accumulator total, int i, double weight) noexcept nogil:
        total.add_row(self.rows, i, weight)
        total.add(self.n + i, -weight)

    cdef bint cancel_one(self, int count) noexcept nogil:
        """Remove the continuous variable that is furthest from its bounds, through the tightest row not yet used."""
        cdef int t, j, p, i, best = -1, best_variable = -1
        cdef double furthest = INTEGRALITY, distance, tightest, weight, slack
        for t in range(self.total.count):
            j = self.total.index[t]
            if self.whole[j] or j >= self.n or self.total.value[j] == 0:
                continue
            distance = min(self.slack(j), self.distance[j])
            if distance <= furthest:
                continue
            tightest = distance
            for p in range(self.columns.start[j], self.columns.start[j + 1]):
                i, weight = self.columns.index[p], fabs(self.total.value[j] / self.columns.value[p])
                slack = self.slack(self.n + i) / fabs(self.columns.value[p])
                slack += 1e-9 * (self.rows.start[i + 1] - self.rows.start[i])
                if i < count and p != self.link[j] and not self.total.touched[self.n + i] and slack < tightest:
                    if 1 / WEIGHT_RANGE < weight < WEIGHT_RANGE:
                        best, best_variable, tightest, furthest = p, j, slack, distance
        if best >= 0:
            self.add(self.total, self.columns.index[best], -self.total.value[best_variable] / self.columns.value[best])
        return best >= 0

    cdef int separate(self) except -1 nogil:
        """Look for cuts from the present sum, read as an inequality either way."""
        cdef int sign, found
        self.substitute(NEAREST, 1)
        found = self.round_both_ways(True)
        for sign in range(-1, 2, 2):
            if self.substitute(BY_SIGN, sign) and self.fill_knapsack() and self.knapsack.best_rounding(True) > 0:
                found |= self.offer_cut()
        return found

    cdef int round_both_ways(self, bint searches) except -1 nogil:
        cdef int found = 0
        for _ in range(2 if self.fill_knapsack() else 0):
            if self.knapsack.best_rounding(searches) > 0:
                found |= self.offer_cut()
            self.knapsack.negate()
        return found

    cdef bint substitute(self, Substitution rule, int sign) noexcept nogil:
        """Put the sum times `sign` in `linked`, with links for some of its variables. Whether any variable has one."""
        cdef int t, k, p
        cdef bint any_link = False
        cdef double a
        self.linked.clear()
        self.work += self.total.count
        for t in range(self.total.count):
            k = self.total.index[t]
            a, p = sign * self.total.value[k], self.link[k] if k < self.n else -1
            self.linked.add(k, a)
            if p >= 0 and a != 0:
                any_link = True
                if self.takes_link(rule, k, a):
                    self.add(self.linked, self.columns.index[p], -a / self.columns.value[p])
        return any_link

    cdef bint takes_link(self, Substitution rule, int j, double a) noexcept nogil:
        if rule == NEAREST:
            return self.distance[j] < self.slack(j) - INTEGRALITY
        # Against its own bound, a term that points away from it is dropped. Any other would stay in the cut.
        cdef bint stays = (a < 0) == (self.value[j] - self.lower[j] <= self.upper[j] - self.value[j])
        return rule == BY_SIGN and stays and self.distance[j] <= self.slack(j) + INTEGRALITY

    cdef bint fill_knapsack(self) noexcept nogil:
        """Measure each variable of the sum from its nearer bound. False if no cut can come of it."""
        cdef double a, bound, largest = 0
        cdef int t, k
        cdef bint fractional = False, from_upper
        cdef Term term
        self.knapsack.whole_count = self.knapsack.real_count = 0
        self.knapsack.limit = 0
        for t in range(self.linked.count):
            k = self.linked.index[t]
            largest = max(largest, fabs(self.linked.value[k]) if k < self.n else 0)
        for t in range(self.linked.count):
            k = self.linked.index[t]
            a, from_upper = self.linked.value[k], self.upper[k] - self.value[k] < self.value[k] - self.lower[k]
            bound = self.upper[k] if from_upper else self.lower[k]
            if a == 0 or (isinf(bound) and fabs(a) <= NEGLIGIBLE * largest):
                continue
            if isinf(bound):
                return False
            self.knapsack.limit -= a * bound
            if self.lower[k] == self.upper[k]:
                continue
            a = -a if from_upper else a
            term = Term(k, from_upper, a, self.slack(k), self.upper[k] - self.lower[k], self.weight[k], 0)
            if self.whole[k]:
                fractional |= fabs(term.value - rint(term.value)) > INTEGRALITY
                self.knapsack.whole[self.knapsack.whole_count] = term
                self.knapsack.whole_count += 1
            else:
                self.knapsack.real[self.knapsack.real_count] = term
                self.knapsack.real_count += 1
        return fractional

    cdef int offer_cut(self) except -1 nogil:
        cdef double limit = self.knapsack.result + SAFETY, a
        cdef const Term* term
        cdef int t, k, wholes = self.knapsack.whole_count
        for t in range(wholes + self.knapsack.real_count):
            term = &self.knapsack.whole[t] if t < wholes else &self.knapsack.real[t - wholes]
            k, a = term.variable, -term.result if term.from_upper else term.result
            if a == 0:
                continue
            limit += a * (self.upper[k] if term.from_upper else self.lower[k])
            if k < self.n:
                self.pool.cut.add(k, a)
            else:
                self.pool.cut.add_row(self.rows, k - self.n, a)
        return self.pool.offer(limit)
