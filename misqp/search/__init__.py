"""What follows a local run: quadratic models, outer approximation, tabu search and restarts."""

from misqp.search.plan import searches, solve

__all__ = ["searches", "solve"]
