"""How many more switches must come on before the floors of groups, and the budget under their caps, can be met.

The relaxation meets a sector's floor with a sliver of a switch, so without this count a tree would find out only at its
leaves that the cardinality is used up.
"""

from misqp.miqp.onoff.switches cimport OFF, ON, UNDECIDED

from misqp.miqp.onoff.partitions import find_partitions

# More than any number of switches.
cdef int HOPELESS = 2**30


cdef class Groups:
    def __init__(self, model):
        cdef Partition* partition
        cdef int p, i
        found = find_partitions(model)
        self.arena, self.count, self.switches = Arena(), len(found), model.switches
        self.partitions = <Partition*>self.arena.allocate(self.count, sizeof(Partition))
        for p, (group_of, fewest, size, reach, cap, budget) in enumerate(found):
            partition = &self.partitions[p]
            partition.count, partition.budget, partition.group_of = size.size, budget, self.arena.ints(self.switches)
            partition.groups = <Group*>self.arena.allocate(partition.count, sizeof(Group))
            for i, group in enumerate(group_of.tolist()):
                partition.group_of[i] = group
            for i in range(partition.count):
                partition.groups[i] = Group(fewest[i], size[i], reach[i], cap[i], 0, 0)

    cdef void load(self, const signed char* states) noexcept nogil:
        cdef Partition* partition
        cdef int p, i
        for p in range(self.count):
            partition = &self.partitions[p]
            for i in range(partition.count):
                partition.groups[i].on = 0
            for i in range(self.switches):
                partition.groups[partition.group_of[i]].on += states[i] == ON

    cdef void add(self, int i, int change) noexcept nogil:
        cdef int p
        for p in range(self.count if i >= 0 else 0):
            self.partitions[p].groups[self.partitions[p].group_of[i]].on += change

    cdef int shortfall(self) noexcept nogil:
        cdef int p, most = 0
        for p in range(self.count):
            most = max(most, shortfall_in(&self.partitions[p]))
        return most

    cdef int shortfall_after(self, int leaving, int entering) noexcept nogil:
        self.add(leaving, -1)
        self.add(entering, 1)
        cdef int shortfall = self.shortfall()
        self.add(leaving, 1)
        self.add(entering, -1)
        return shortfall

    cdef int fix(self, signed char* states, int room) noexcept nogil:
        cdef Partition* partition
        cdef int p, g, i, fixed = 0
        cdef bint full
        for p in range(self.count):
            partition = &self.partitions[p]
            for g in range(partition.count):
                partition.groups[g].on += 1
                full = shortfall_in(partition) >= room
                partition.groups[g].on -= 1
                for i in range(self.switches if full else 0):
                    if partition.group_of[i] == g and states[i] == UNDECIDED:
                        states[i] = OFF
                        fixed += 1
        return fixed


cdef int shortfall_in(Partition* partition) noexcept nogil:
    """Capacities are concave in the number of members, so adding the best one each time takes the fewest."""
    cdef Group* group
    cdef Group* best
    cdef int g, needed = 0
    cdef double gain, best_gain, total = 0
    for g in range(partition.count):
        group = &partition.groups[g]
        group.planned = max(group.on, group.fewest)
        needed += group.planned - group.on
        total += capacity(group, group.planned)
    while total < partition.budget:
        best, best_gain = NULL, 0
        for g in range(partition.count):
            group = &partition.groups[g]
            gain = capacity(group, group.planned + 1) - capacity(group, group.planned)
            if gain > best_gain and group.planned < group.size:
                best, best_gain = group, gain
        if best == NULL:
            return HOPELESS
        best.planned += 1
        needed += 1
        total += best_gain
    return needed


cdef inline double capacity(const Group* group, int members) noexcept nogil:
    return min(group.cap, members * group.reach if members else 0)
