"""Branch on which variables are on, with the perspective bound and no indicator columns."""

from libc.limits cimport LONG_MAX
from libc.math cimport INFINITY, fabs, floor, sqrt
from libc.string cimport memcpy, memset

from misqp.core.arena cimport Arena, copy_to_array
from misqp.miqp.incumbent cimport Incumbent
from misqp.miqp.nodes cimport Decision, Node
from misqp.miqp.onoff.ascent cimport Ascent, ascend, balance
from misqp.miqp.onoff.envelope cimport Envelope
from misqp.miqp.onoff.heuristics cimport Heuristics
from misqp.miqp.onoff.supports cimport Supports
from misqp.miqp.onoff.switches cimport OFF, ON, UNDECIDED, SwitchStates
from misqp.miqp.relaxation cimport BRANCHED, CLOSED, ENDLESS, LOST, OPEN, Fate, Relaxation
from misqp.qp.codes cimport CUT_OFF, FAILED, INFEASIBLE, SOLVED, STOPPED, UNBOUNDED, Outcome

import numpy as np

from misqp.miqp.onoff.envelopes import Envelopes

cdef enum Kind:
    SWITCH    # the value is 0 for off and 1 for on
    AT_LEAST  # these two limit the cardinality
    AT_MOST

# The time of a new envelope, in QP iterations: a fixed part, and a part that grows with the square of the switches.
cdef double FIXED_WAIT = 1000
cdef double SQUARE_WAIT = 0.04
# Waits also grow with the work done, so that a long search spends next to nothing on envelopes.
cdef double WAIT_GROWTH = 0.15
# They are this many times as long once every replica has to build the new envelope too.
cdef double REPLICA_WAITS = 2.5
# Where a dense root promises to be slow, the tabu search goes first, for this share of such a time.
cdef double HEAD_START = 0.1
# The split with a nonnegative part is tried after this many such waits and this much more work, which most small
# trees never reach. With no diagonal it has nothing to beat, and comes after the last figure's waits.
cdef double LOWERING_WAITS = 3, LOWERING_START = 5000, SINGULAR_WAITS = 0.5
# It has nothing to add to a diagonal with this share of the curvature, and is kept if it closes this much of the gap.
cdef double AMPLE_SHARE = 0.6, LOWERING_GAIN = 0.1
# The nodes before the first look at whether that time has come.
cdef int FIRST_LOOK = 50
# Σz is branched on when it is at least this far from a whole number.
cdef double FRACTIONAL_COUNT = 0.05
# A z this close to 1 is not worth branching on while another is further.
cdef double NEARLY_ON = 1 - 1e-6
# After so many failed QPs, a failed node is given up instead of split in the hope that its children do better.
cdef int MOST_FAILURES = 200


cdef class OnOffRelaxation(Relaxation):
    """Points are the model's variables followed by a 0 or 1 for each switch."""

    cdef Arena arena
    cdef object model, envelopes
    cdef Envelope envelope
    cdef Envelope exact  # None, unless `envelope` underestimates even where every z is whole
    cdef object blueprint, exact_blueprint
    cdef Supports supports
    cdef Heuristics heuristics
    cdef int switches
    cdef bint dense
    cdef const signed char* counted
    cdef SwitchStates root, here
    cdef bint contradicted  # a decision on the path goes against what has since been fixed at the root
    cdef double root_multiplier, root_bound
    cdef double* rates      # how fast the bounds of the latest nodes rise with each entry of the diagonal
    cdef double* scratch
    cdef long earlier_work, next_envelope, failures
    cdef long reported      # the part of the solvers' work that `iterations` has
    cdef long absorbed      # of a replica: the work that its leader has heard of
    cdef int rediscoveries  # of a replica: those of the tabu search before its turn

    def __init__(self, model, watch, settings, convex=False):
        """`convex` says that the caller has proved it."""
        super().__init__(model.problem.n + model.switches, watch, settings)
        model = model.with_implied_cardinality()
        self.arena, self.model, self.switches = Arena(), model, model.switches
        self.dense = isinstance(model.problem.H, np.ndarray)
        self.envelopes = Envelopes(model, watch, settings)
        self.supports = Supports(model, self.incumbent, watch, settings, convex)
        self.heuristics = Heuristics(model, self.supports, settings)
        self.heuristics.root = &self.root
        # The envelope takes convexity for granted, so it could not allow for an H that falls a little short.
        self.convex = self.supports.solver.convex and self.supports.solver.concavity == 0
        self.counted = self.supports.counted
        states = np.where(model.may_be_on & model.may_be_off, <int>UNDECIDED, model.may_be_on).astype(np.int8)
        self.root = SwitchStates(<signed char*>self.arena.borrow(states, self.switches, 1), model.fewest, model.most)
        self.here.states = self.arena.chars(self.switches)
        self.rates, self.scratch = self.arena.doubles(self.switches), self.arena.doubles(2 * self.switches)
        self.restart_at = FIRST_LOOK
        self.reset()

    def start(self, x0):
        cdef int i
        for i, (value, on) in enumerate(zip(x0[self.model.columns[:self.switches]], self.model.support(x0))):
            self.scratch[i], self.scratch[self.switches + i] = value, on
        with nogil:
            if self.propagate(&self.root) >= 0:
                self.supports.round(&self.root, self.scratch, self.scratch + self.switches)
                self.heuristics.improve(self.incumbent.objective)

    def lift(self, x):
        return self.model.restore(x)

    def successor(self):
        """The nodes of a weaker bound are not worth keeping, so a better split starts the tree again."""
        cdef double share = self.envelopes.share
        if share > AMPLE_SHARE:
            return None
        cdef double due = LOWERING_START + LOWERING_WAITS * self.wait() if share > 0 else SINGULAR_WAITS * self.wait()
        if self.work() < due or self.incumbent.cutoff == INFINITY:
            self.restart_at = self.nodes + FIRST_LOOK + self.nodes // 4
            return None
        return self if self.lower_envelope() else None

    cdef void reset(self) noexcept nogil:
        memcpy(self.here.states, self.root.states, self.switches)
        self.here.fewest, self.here.most, self.contradicted = self.root.fewest, self.root.most, False

    cdef void impose(self, Decision decision) noexcept nogil:
        cdef int value = <int>decision.value
        if decision.kind == AT_LEAST:
            self.here.fewest = max(self.here.fewest, value)
        elif decision.kind == AT_MOST:
            self.here.most = min(self.here.most, value)
        elif self.here.states[decision.index] == UNDECIDED:
            self.here.states[decision.index] = value
        elif self.here.states[decision.index] != value:
            self.contradicted = True

    cdef Fate process(self, Node* node, Node* children) noexcept nogil:
        # A node's `parent_objective` is the relaxation's to use. Here it hands down the multiplier.
        cdef Ascent ascent = Ascent(node.parent_objective, node.bound, False)
        cdef Fate fate
        if node.depth == 0:
            fate = self.process_root(&ascent, children)
        elif self.work() >= self.next_envelope and not self.renew_envelope():
            fate = OPEN
        else:
            fate = self.bound_and_branch(self.envelope, &self.here, &ascent, children)
        node.bound = ascent.bound
        self.heuristics.keep_pace(self.work(), self.envelope, self.root_bound)
        children[0].parent_objective = children[1].parent_objective = ascent.multiplier
        cdef long total = self.work() + self.supports.solver.iterations
        self.iterations, self.reported = self.iterations + total - self.reported, total
        return fate

    cdef Fate process_root(self, Ascent* ascent, Node* children) noexcept nogil:
        cdef Fate fate = BRANCHED
        ascent.multiplier = self.root_multiplier
        self.reset()
        if self.envelope is None:
            fate = self.prepare_root(ascent)
        if fate != BRANCHED:
            return fate
        fate = self.bound_and_branch(self.envelope, &self.root, ascent, children)
        self.root_multiplier, self.root_bound = ascent.multiplier, ascent.bound
        self.schedule_envelope()
        self.reset()
        return fate

    cdef Fate prepare_root(self, Ascent* ascent) noexcept nogil:
        """Find a first point before paying for the split, which it may make needless. BRANCHED means to go on."""
        cdef double* x = self.scratch
        cdef double* z = self.scratch + self.switches
        if self.propagate(&self.root) < 0:
            return CLOSED
        ascent.bound = max(ascent.bound, self.supports.relax(&self.root, x, z))
        if ascent.bound < INFINITY:
            self.supports.round(&self.root, x, z)
            self.heuristics.improve(self.incumbent.objective)
        if ascent.bound == INFINITY or self.incumbent.excludes(ascent.bound):
            return CLOSED
        if self.dense and not self.supports.relaxed and self.incumbent.count:
            if self.supports.nonzeros(self.incumbent.x) == self.root.most:
                self.heuristics.run_tabu_search(<long>(HEAD_START * self.wait()))
        if not self.build_envelope():
            return OPEN
        if self.supports.nonzeros(x) > self.root.most:
            ascent.multiplier = balance(self.envelope, &self.root, self.incumbent.x if self.incumbent.count else x)
        return BRANCHED

    cdef Fate bound_and_branch(
        self, Envelope envelope, SwitchStates* domain, Ascent* ascent, Node* children
    ) noexcept nogil:
        cdef Outcome outcome
        cdef int undecided = self.propagate(domain)
        if undecided < 0 or self.contradicted or self.incumbent.excludes(ascent.bound):
            return CLOSED
        if undecided == 0:
            memcpy(self.supports.on, domain.states, self.switches)
            return self.fate_of(self.heuristics.improve(self.incumbent.objective), self.incumbent.objective)
        outcome = ascend(envelope, domain, ascent, self.incumbent.cutoff, domain == &self.root)
        self.incumbent.node_error = envelope.solver.error
        if outcome == FAILED and self.failures < MOST_FAILURES:
            self.failures += 1
            return self.branch_blindly(domain, children)
        if outcome != SOLVED:
            return self.fate_of(outcome, ascent.bound)
        self.heuristics.round(envelope, domain, self.nodes)
        if self.incumbent.excludes(ascent.bound):
            return CLOSED
        if self.exact is not None and envelope is not self.exact and not self.uses_undecided(envelope.x, domain):
            return self.bound_and_branch(self.exact, domain, ascent, children)
        self.record_rates(envelope)
        if self.fix_by_gains(envelope, domain) == undecided:
            return self.bound_and_branch(envelope, domain, ascent, children)
        if ascent.count_binds or not self.branch_on_count(envelope, domain, children):
            self.branch_on_switch(envelope, domain, children)
        return BRANCHED

    cdef Fate fate_of(self, Outcome outcome, double bound) noexcept nogil:
        """For a QP that leaves nothing to branch on."""
        if outcome == CUT_OFF:
            self.incumbent.excludes(max(bound, self.incumbent.cutoff))
        if outcome == SOLVED or outcome == CUT_OFF or outcome == INFEASIBLE:
            return CLOSED
        return OPEN if outcome == STOPPED else ENDLESS if outcome == UNBOUNDED else LOST

    cdef int propagate(self, SwitchStates* domain) noexcept nogil:
        """Apply the cardinality constraint. Returns how many switches are left undecided, or -1 if it cannot be met."""
        cdef signed char* states = domain.states
        cdef int i, shortfall, on = 0, candidates = 0, undecided = 0
        for i in range(self.switches):
            on += (states[i] == ON) & self.counted[i]
            candidates += (states[i] == UNDECIDED) & self.counted[i]
            undecided += states[i] == UNDECIDED
        if max(on, domain.fewest) > min(on + candidates, domain.most):
            return -1
        self.supports.groups.load(states)
        shortfall = self.supports.groups.shortfall()
        if shortfall > min(domain.most - on, candidates):
            return -1
        if 0 < shortfall == domain.most - on and self.supports.groups.fix(states, shortfall):
            return self.propagate(domain)
        if on < domain.most and on + candidates > domain.fewest:
            return undecided
        for i in range(self.switches):
            if states[i] == UNDECIDED and self.counted[i]:
                states[i] = OFF if on == domain.most else ON
        return undecided - candidates

    cdef int fix_by_gains(self, Envelope envelope, SwitchStates* domain) noexcept nogil:
        """Decide the switches whose other state the incumbent excludes, and return how many they are."""
        cdef int i, fixed = 0
        cdef double gain
        envelope.find_gains()
        for i in range(self.switches):
            gain = envelope.gain[i]
            if domain.states[i] == UNDECIDED and self.incumbent.excludes(envelope.bound + fabs(gain)):
                domain.states[i] = ON if gain > 0 else OFF
                fixed += 1
                if domain == &self.here:
                    self.deduce(Decision(i, SWITCH, gain > 0))
        return fixed

    # Branching

    cdef bint branch_on_count(self, Envelope envelope, const SwitchStates* domain, Node* children) noexcept nogil:
        """Where many holdings sit at their least size, the fraction in Σz just moves on when one of them is decided."""
        cdef double count = envelope.count, whole = floor(count)
        if count != envelope.least_count or not domain.fewest < count < domain.most:
            return False
        children[0].decision, children[1].decision = Decision(0, AT_MOST, whole), Decision(0, AT_LEAST, whole + 1)
        return FRACTIONAL_COUNT < count - whole < 1 - FRACTIONAL_COUNT

    cdef void branch_on_switch(self, Envelope envelope, const SwitchStates* domain, Node* children) noexcept nogil:
        """Take the switch with the largest part in the curvature: the off child then closes soonest.

        While too many are in use, one that is fully on counts too, since deciding it takes a place from the others.
        """
        cdef const double* x = envelope.x
        cdef const double* z = envelope.z
        cdef bint crowded = self.supports.nonzeros(x) > domain.most
        cdef int i, rank, best = -1, best_rank = -1
        cdef double size, best_size = 0
        for i in range(self.switches):
            if domain.states[i] != UNDECIDED:
                continue
            rank = (x[i] != 0) * (1 + (z[i] < NEARLY_ON or (crowded and self.counted[i] != 0)))
            size = fabs(x[i]) * sqrt(self.supports.curvature[i]) or fabs(x[i]) * 1e-100
            if rank > best_rank or (rank == best_rank and size > best_size):
                best, best_rank, best_size = i, rank, size
        children[0].decision, children[1].decision = Decision(best, SWITCH, 1), Decision(best, SWITCH, 0)
        children[envelope.gain[best] > 0].bound = envelope.bound + fabs(envelope.gain[best])

    cdef Fate branch_blindly(self, const SwitchStates* domain, Node* children) noexcept nogil:
        cdef int i = 0
        while domain.states[i] != UNDECIDED:
            i += 1
        children[0].decision, children[1].decision = Decision(i, SWITCH, 1), Decision(i, SWITCH, 0)
        return BRANCHED

    cdef bint uses_undecided(self, const double* x, const SwitchStates* domain) noexcept nogil:
        cdef int i
        for i in range(self.switches):
            if x[i] != 0 and domain.states[i] == UNDECIDED:
                return True
        return False

    # Replicas

    @property
    def size(self):
        """An incumbent of another kind may call Python."""
        if self.envelope is None or type(self.incumbent) is not Incumbent:
            return 0
        return self.switches + self.envelope.solver.n + self.envelope.solver.m

    @property
    def footprint(self):
        cdef double total = 16 * min(self.incumbent.n, 300) * self.incumbent.n
        solvers = [self.supports.solver, self.envelope.solver] + ([] if self.exact is None else [self.exact.solver])
        for solver in solvers:
            total += 1000 * (solver.n + solver.m) if solver.sparse else 8 * solver.n * (solver.n + solver.m)
        return total

    def replica(self, watch, int number):
        cdef OnOffRelaxation twin = OnOffRelaxation(self.model, watch, self.settings.for_replica(number), convex=True)
        twin.next_envelope = LONG_MAX
        twin.heuristics.forgo_start()
        return twin

    def brief(self, OnOffRelaxation replica not None):
        """An envelope holds only with the root for which it was built, so they travel together."""
        memcpy(replica.root.states, self.root.states, self.switches)
        replica.root_bound = self.root_bound
        replica.rediscoveries = replica.heuristics.swaps.follow(self.heuristics.swaps)
        if replica.blueprint is not self.blueprint:
            envelope = self.blueprint.build(replica.watch, self.settings)
            envelope.start_like(replica.envelope or self.envelope)
            replica.earlier_work += iterations_of(replica.envelope)
            replica.envelope, replica.blueprint = envelope, self.blueprint
        if self.exact is not None and replica.exact is None:
            replica.exact = self.exact_blueprint.build(replica.watch, self.settings)

    def absorb(self, OnOffRelaxation replica not None):
        cdef int i
        self.heuristics.swaps.absorb(replica.heuristics.swaps, replica.rediscoveries)
        for i in range(self.switches):
            self.rates[i] += replica.rates[i]
            replica.rates[i] = 0
        self.earlier_work += replica.work() - replica.absorbed
        self.reported += replica.work() - replica.absorbed
        replica.absorbed = replica.work()
        if self.work() >= self.next_envelope:
            with nogil:
                self.renew_envelope()
            self.next_envelope += <long>((REPLICA_WAITS - 1) * (self.next_envelope - self.work()))

    # Better envelopes

    cdef long work(self) noexcept nogil:
        return self.earlier_work + iterations_of(self.envelope) + iterations_of(self.exact)

    cdef void record_rates(self, Envelope envelope) noexcept nogil:
        cdef const double* x = envelope.x
        cdef const double* z = envelope.z
        cdef int i
        for i in range(self.switches):
            if z[i] > 0:
                self.rates[i] += x[i] * x[i] * (1 / z[i] - 1)

    cdef bint renew_envelope(self) noexcept nogil:
        """Fix at the root what the cut-off now allows, and split what is left afresh."""
        cdef Ascent ascent = Ascent(self.root_multiplier, -INFINITY, False)
        cdef double cutoff = self.incumbent.cutoff
        cdef int i
        if cutoff < INFINITY and ascend(self.envelope, &self.root, &ascent, cutoff, False) == SOLVED:
            self.root_multiplier, self.root_bound = ascent.multiplier, max(self.root_bound, ascent.bound)
            self.fix_by_gains(self.envelope, &self.root)
        for i in range(self.switches):
            if self.root.states[i] != UNDECIDED:
                self.impose(Decision(i, SWITCH, self.root.states[i] == ON))
        if not self.build_envelope():
            return False
        self.schedule_envelope()
        return True

    cdef bint build_envelope(self) noexcept with gil:
        """False if the time is up, or Python has raised an error."""
        try:
            if self.exact is not None:
                envelope = self.envelopes.build_lowered(self.alive())
            else:
                envelope = self.envelopes.build(self.alive(), copy_to_array(self.rates, self.switches, float))
        except BaseException as error:
            self.watch.abort(error)
            return False
        if envelope is not None:
            self.earlier_work += iterations_of(self.envelope)
            self.envelope, self.blueprint = envelope, self.envelopes.latest
            memset(self.rates, 0, self.switches * sizeof(double))
        return envelope is not None

    cdef bint lower_envelope(self) except -1:
        """Change to the split with a nonnegative part, if its bound at the root is clearly higher."""
        cdef Ascent ascent = Ascent(self.root_multiplier, -INFINITY, False)
        cdef Envelope lowered = self.envelopes.build_lowered(self.alive())
        cdef double goal = self.incumbent.cutoff
        if lowered is None:
            return False
        with nogil:
            ascend(lowered, &self.root, &ascent, goal, True)
        if not ascent.bound > self.root_bound + LOWERING_GAIN * (goal - self.root_bound):
            return False
        self.exact, self.envelope, self.root_multiplier = self.envelope, lowered, ascent.multiplier
        self.exact_blueprint, self.blueprint = self.blueprint, self.envelopes.latest
        return True

    cdef object alive(self):
        return copy_to_array(self.root.states, self.switches, np.int8) != <int>OFF

    cdef double wait(self) noexcept nogil:
        """About as much work as a new envelope costs."""
        cdef int i
        cdef double alive = 0
        for i in range(self.switches):
            alive += self.root.states[i] != OFF
        return FIXED_WAIT + SQUARE_WAIT * alive * alive

    cdef void schedule_envelope(self) noexcept nogil:
        self.next_envelope = <long>((1 + WAIT_GROWTH) * self.work() + self.wait())


cdef inline long iterations_of(Envelope envelope) noexcept nogil:
    return 0 if envelope is None else envelope.solver.iterations
