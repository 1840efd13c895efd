"""Ways to bring small trees to the lanes, which only large ones reach by themselves."""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from misqp.miqp import explore, parallel


@contextmanager
def dividing_at_once(turn=0):
    """Divide every tree after its root, into turns of so much effort. Yields the relaxations that were divided."""
    divided = []

    def lanes(relaxation, tree):
        divided.append(relaxation)
        return parallel.Lanes(relaxation, tree)

    sizes = {"RAMP_UP": 1, "RAMP_UP_NODES": 1, "EFFORT_PER_BYTE": 0, "MOST_LANES": 5}
    sizes |= {"SHORTEST_TURN": turn, "LONGEST_TURN": turn}
    with patch.multiple(parallel, **sizes), patch.multiple(explore, FIRST_LOOK=1, Lanes=lanes):
        yield divided


def outcome_of(result):
    """All that the number of workers must not change, bit for bit."""
    numbers = [result.get(name) for name in ("fun", "mip_dual_bound", "mip_node_count", "nit")]
    return result.status, repr(numbers), None if result.x is None else np.asarray(result.x).tobytes()
