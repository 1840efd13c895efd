"""The evaluations of one solve, within a fixed amount of memory."""

import numpy as np

from misqp.core.problem import Vector
from misqp.trust.cache import Cache

VALUE_BYTES = 128 << 20
POINT_BYTES = 32 << 20
FAILED = np.empty(0)


class Archive:
    """Values by the key of their point, and the latest points themselves in the order of evaluation.

    A point takes far more room than its key, so it is forgotten long before its values are. `get` gives those values,
    `FAILED`, or None for an unknown point. `total` counts all the points that were ever added.
    """

    def __init__(self, n: int) -> None:
        self._values = Cache(VALUE_BYTES)
        self.get = self._values.get
        self.total = 0
        self._n, self._capacity = n, max(2, POINT_BYTES // (8 * n + 200))
        self._latest: list[tuple[bytes, bytes]] = []

    def add(self, key: bytes, x: Vector, values: Vector) -> None:
        self._values.add(key, values)
        if len(self._latest) == self._capacity:
            del self._latest[: self._capacity // 2]
        self._latest.append((key, x.tobytes()))
        self.total += 1

    def since(self, total: int) -> tuple[Vector, list[Vector]]:
        """The points added since `self.total` had this value, as far as they are remembered, and their values."""
        entries = self._latest[max(0, len(self._latest) - self.total + total) :]
        found = [(x, values) for key, x in entries if (values := self.get(key)) is not None]
        points = np.frombuffer(b"".join(x for x, _ in found)).reshape(len(found), self._n)
        return points, [values for _, values in found]
