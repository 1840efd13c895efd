"""Build the envelope, and build it again on a better split from what the tree has seen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.miqp.onoff.columns import Columns, lay_out
from misqp.miqp.onoff.envelope import Envelope
from misqp.miqp.onoff.model import OnOffModel
from misqp.miqp.onoff.nonnegative import split_nonnegative
from misqp.miqp.onoff.split import Split
from misqp.miqp.settings import Settings

# The weight of earlier rates against the latest. A split fitted to the latest alone would chase its own effects.
MEMORY = 0.6


@dataclass(frozen=True, eq=False)
class Blueprint:
    """What an envelope was built from, so that each replica of a tree can have one like it."""

    model: OnOffModel
    diagonal: Vector
    alive: NDArray[np.bool_]

    @cached_property
    def columns(self) -> Columns:
        return lay_out(self.model, self.diagonal, self.alive)

    def build(self, watch: Watch, settings: Settings) -> Envelope:
        return Envelope(self.model, self.columns, self.diagonal, watch, settings)


class Envelopes:
    def __init__(self, model: OnOffModel, watch: Watch, settings: Settings) -> None:
        self.model, self.watch, self.settings = model, watch, settings
        self.split: Split | None = None
        self.lowered: tuple[OnOffModel, Vector] | None = None
        self.latest: Blueprint | None = None
        self.rates = np.zeros(model.switches)

    def build(self, alive: NDArray[np.bool_], rates: Vector) -> Envelope | None:
        """An envelope without the switches that are off for good, or None if the time is up."""
        if self.split is None:
            self.split = Split(self.model.problem.H, self.model.switches, self.watch)
        elif rates.any():
            self.rates = MEMORY * self.rates + rates / rates.sum()
            self.split.improve(self.rates, alive)
        if self.watch.expired():
            return None
        return self.assemble(self.model, self.split.diagonal.copy(), alive)

    @property
    def share(self) -> float:
        """The part of the curvature that the diagonal holds, for a typical switch."""
        H = self.model.problem.H
        if H is None or self.split is None:
            return 1.0
        curvature = H.diagonal()[: self.model.switches]
        return (
            float(np.median(self.split.diagonal[curvature > 0] / curvature[curvature > 0])) if curvature.any() else 1.0
        )

    def build_lowered(self, alive: NDArray[np.bool_]) -> Envelope | None:
        """An envelope on the split that drops a nonnegative part of H, or None if there is none."""
        self.lowered = self.lowered or split_nonnegative(self.model, alive, self.watch)
        return None if self.lowered is None else self.assemble(*self.lowered, alive)

    def assemble(self, model: OnOffModel, diagonal: Vector, alive: NDArray[np.bool_]) -> Envelope | None:
        self.latest, columns = Blueprint(model, diagonal, alive), lay_out(model, diagonal, alive)
        return None if self.watch.expired() else Envelope(model, columns, diagonal, self.watch, self.settings)
