"""Portfolios with limits on the number of assets and on the size of each holding."""

from misqp.portfolio.estimators import Estimate, estimate
from misqp.portfolio.factors import FactorModel
from misqp.portfolio.prices import read_prices
from misqp.portfolio.rebalancing import rebalance
from misqp.portfolio.results import Frontier
from misqp.portfolio.selection import select
from misqp.portfolio.sweep import frontier
from misqp.portfolio.tracking import track

__all__ = ["Estimate", "FactorModel", "Frontier", "estimate", "frontier", "read_prices", "rebalance", "select", "track"]
