"""How the best point improved over a run, and the plot of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from misqp.api.space import Space
from misqp.core.extras import require
from misqp.core.problem import Vector

# More entries than a plot can show. At this length every other one is dropped, so memory stays bounded.
_LONGEST = 10_000
# The same happens sooner if their points have more entries than this in all.
_MOST_ENTRIES = 1 << 22


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """The best point so far, each time that it changed, and once more at the end of the run.

    Attributes
    ----------
    nfev : ndarray of int
        The evaluations spent by then.
    fun, maxcv : ndarray of float
        The objective and the largest violation of a constraint.
    feasible : ndarray of bool
        Whether the point could be used.
    x : ndarray, shape (len(history), n), or list of dict
        The points, as the functions got them.
    """

    nfev: NDArray[np.int64]
    fun: Vector
    maxcv: Vector
    feasible: NDArray[np.bool_]
    x: Any

    def __len__(self) -> int:
        return self.nfev.size

    def __repr__(self) -> str:
        return f"<History of {len(self)} best points>"

    def plot(self, ax: Any = None) -> Any:
        """Draw the best feasible objective against the evaluations, or the violation if no point was feasible.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        if ax is None:
            _, ax = require("matplotlib.pyplot").subplots(layout="constrained")
        found = bool(self.feasible.any())
        nfev, values = (self.nfev[self.feasible], self.fun[self.feasible]) if found else (self.nfev, self.maxcv)
        ax.step(nfev, values, where="post", marker=".", label=f"best: {values[-1]:.7g}" if values.size else "no value")
        if found and not self.feasible[0]:
            ax.axvspan(0, nfev[0], color="0.92", label="no feasible point yet")
        if values.size and 0 < 100 * values.min() < values.max():
            ax.set_yscale("log")
        ax.set(xlabel="evaluations", ylabel="objective" if found else "largest violation", xlim=(0, None))
        ax.grid(alpha=0.3)
        ax.legend()
        return ax


class Recorder:
    def __init__(self, space: Space) -> None:
        self._space, self._longest = space, min(_LONGEST, _MOST_ENTRIES // space.start.size)
        self._entries: list[tuple[int, float, float, bool, Vector]] = []

    def add(self, nfev: int, fun: float, maxcv: float, feasible: bool, x: Vector) -> None:
        if self._entries and self._entries[-1][0] == nfev:
            self._entries.pop()
        elif len(self._entries) >= self._longest:
            del self._entries[1::2]
        self._entries.append((nfev, fun, maxcv, feasible, x.copy()))

    def history(self) -> History:
        nfev, fun, maxcv, feasible = np.reshape([entry[:4] for entry in self._entries], (-1, 4)).T
        X = np.reshape([entry[4] for entry in self._entries], (-1, self._space.start.size))
        return History(nfev.astype(np.int64), fun, maxcv, feasible.astype(bool), self._space.decode_all(X))
