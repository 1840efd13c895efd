"""What the schedule asks of a stage."""

from typing import NamedTuple, Protocol

from misqp.trust.task import Task


class Report(NamedTuple):
    """What one step of a stage found, besides the points that it evaluated.

    Attributes
    ----------
    has_more : bool
        False if there is no more to do until the best point changes.
    is_new : bool
        The step broke new ground, even if it reached no new assignment or local minimum.
    proved : bool
        Nothing better exists, if the problem is what it seems to be.
    """

    has_more: bool = True
    is_new: bool = False
    proved: bool = False


class Stage(Protocol):
    @property
    def promise(self) -> float:
        """A factor on the stage's share, for how well it suits what is known of the problem."""

    def step(self) -> Task[Report]:
        """Do a little work."""
