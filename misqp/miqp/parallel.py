"""The turns of a tree's lanes, in an order that the number of threads cannot change.

Turns are handed back in the order in which they were prepared, and a lane's next turn is prepared just after its last
is handed back. Threads only decide how many of the prepared turns run at once. Every size here is counted in work.
"""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait

from misqp.miqp.lane import Lane
from misqp.miqp.relaxation import Relaxation
from misqp.miqp.tree import NODE_WORK, Tree

# Effort is work times the relaxation's size plus this, and a million of it takes about 10 ms.
SIZE_OVERHEAD = 100
# A tree is divided after this much effort of the search, and this many nodes of its own.
RAMP_UP, RAMP_UP_NODES = 7e6, 20
# Large replicas are slow to build, so the tree's own effort must also reach this much for each byte of one.
EFFORT_PER_BYTE = 1.0
# The least work at which to ask whether that time has come.
FIRST_LOOK = 500
# There are this many lanes at first, and twice as many each time that the effort has grown sixteenfold.
FEWEST_LANES, MOST_LANES, LANE_GROWTH = 4, 32, 1 / 4
# One thread needs the replicas too. The fewest lanes may take the first figure, and more come only within the second.
REPLICA_BYTES, GROWTH_BYTES = 256e6, 100e6
# A lane hears of a better point one round of turns late, so a round is only this share of the effort so far.
ROUND_SHARE = 0.15
SHORTEST_TURN, LONGEST_TURN = 4e5, 3e6
# A wait ends after so many seconds, since not every system lets Ctrl-C end it.
WAKE_UP = 0.05


def work_before_division(relaxation: Relaxation, tree: Tree) -> int | None:
    """How much more work to do before asking again: 0 to divide the tree now, and None if it stays whole."""
    size = relaxation.size
    if not size or relaxation.settings.plain:
        return None
    if FEWEST_LANES * relaxation.footprint > REPLICA_BYTES:
        return tree.work  # The root may yet shrink.
    unit = size + SIZE_OVERHEAD
    due = max(RAMP_UP / unit, tree.earlier_work + EFFORT_PER_BYTE * relaxation.footprint / unit)
    return max(int(due) - tree.work, NODE_WORK * (tree.earlier_nodes + RAMP_UP_NODES - relaxation.nodes), 0)


class Lanes:
    def __init__(self, relaxation: Relaxation, tree: Tree) -> None:
        self.relaxation, self.tree, workers = relaxation, tree, relaxation.settings.workers
        self.unit = relaxation.size + SIZE_OVERHEAD
        self.ramp_up = max(RAMP_UP, EFFORT_PER_BYTE * relaxation.footprint)
        self.most = min(max(int(GROWTH_BYTES / relaxation.footprint), FEWEST_LANES), MOST_LANES)
        self.pool = ThreadPoolExecutor(min(workers, self.most), "misqp") if workers > 1 else None
        self.lanes: list[Lane] = []
        self.idle: list[Lane] = []
        self.turns: deque[tuple[Lane, Future[None] | None]] = deque()

    def advance(self, node_limit: int) -> None:
        """Prepare a turn for every idle lane, and take back the oldest turn."""
        self.prepare(node_limit)
        if not self.turns:
            return
        lane, future = self.turns.popleft()
        if future is None:
            lane.run()
        else:
            _wait_for(future)
        lane.hand_back()
        self.relaxation.absorb(lane.replica)
        self.idle.append(lane)

    def prepare(self, node_limit: int) -> None:
        effort = self.tree.work * self.unit
        wanted = min(FEWEST_LANES * max(effort / self.ramp_up, 1) ** LANE_GROWTH, self.most)
        if len(self.lanes) + 1 <= wanted and self.tree.spare_nodes >= len(self.idle):
            self.lanes.append(Lane(self.tree, len(self.lanes)))
            self.idle.append(self.lanes[-1])
        work = 1 + int(min(max(ROUND_SHARE * effort / wanted, SHORTEST_TURN), LONGEST_TURN) / self.unit)
        left = node_limit - self.relaxation.nodes - sum(lane.allowance for lane, _ in self.turns)
        for lane in self.idle.copy():
            if left > 0 and lane.prepare(min(left, 1 + work // NODE_WORK), work):
                left -= lane.allowance
                self.idle.remove(lane)
                self.turns.append((lane, None if self.pool is None else self.pool.submit(lane.run)))

    def close(self) -> None:
        """End the threads. The turns under way count only if the watch has stopped, when nothing repeats anyway."""
        for lane in self.lanes:
            lane.cancel()
        if self.pool is not None:
            self.pool.shutdown(cancel_futures=True)
        if self.relaxation.watch.expired():
            for lane in self.lanes:
                lane.join()
                lane.hand_back()


def _wait_for(future: Future[None]) -> None:
    while not future.done():
        wait([future], WAKE_UP)
    future.result()
