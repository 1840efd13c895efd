"""Rebalancing with fees, lots and at most ten trades, beside Gurobi on the sizes that its trial licence admits."""

import importlib.util
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.arguments import common_parser, is_chosen
from benchmarks.measure import shifted_geometric_mean
from benchmarks.tables import print_table
from misqp import portfolio
from misqp.core.problem import Vector

WEALTH, FEE, COST, MAX_TRADES, MAX_WEIGHT, MAX_CASH = 1e6, 10.0, 1e-3, 10, 0.2, 0.01
# Gurobi's trial licence admits 200 variables in a quadratic model, and this one has six an asset.
PEER_SIZE, FULL_SIZE = 33, 100
SHIFT = 0.01
# The share of the assets that are held at the start.
STARTS = {"broad": 1.0, "narrow": 0.25, "cash": 0.0, "few": 0.1}


@dataclass(frozen=True)
class Case:
    name: str
    mean: Vector
    covariance: Vector
    prices: Vector
    holdings: Vector
    lot_size: int
    risk_aversion: float | None

    @property
    def cash(self) -> float:
        return round(WEALTH - float(self.prices @ self.holdings), 2)


class Answer(NamedTuple):
    objective: float
    gap: float
    seconds: float


def cases(n: int) -> Iterator[Case]:
    """The covariance is that of 500 days of returns, from a market factor and three others."""
    for seed, (start, lot_size, risk_aversion) in enumerate(product(STARTS, (1, 100), (None, 4.0))):
        random = np.random.default_rng(seed)
        loadings = np.vstack([random.normal(0.16, 0.05, n), random.normal(0, 0.07, (3, n))])
        returns = random.normal(size=(500, 4)) @ loadings + random.normal(size=(500, n)) * random.uniform(0.1, 0.35, n)
        mean, prices = random.normal(0.02 + 0.35 * loadings[0], 0.02), random.lognormal(4, 0.6, n).round(2)
        weights = random.gamma(8, size=n) * (np.arange(n) < STARTS[start] * n)
        holdings = np.floor(0.98 * WEALTH * weights / (weights.sum() or 1) / prices)
        name = f"{n}-{start}-lots{lot_size}-{'utility' if risk_aversion else 'variance'}"
        yield Case(name, mean, np.cov(returns.T), prices, holdings, lot_size, risk_aversion)


def with_misqp(case: Case, time_limit: float) -> Answer:
    started = time.process_time()
    result = portfolio.rebalance(
        case.mean,
        case.covariance,
        case.prices,
        cash=case.cash,
        holdings=case.holdings,
        lot_size=case.lot_size,
        risk_aversion=case.risk_aversion,
        fee=FEE,
        cost=COST,
        max_trades=MAX_TRADES,
        max_weight=MAX_WEIGHT,
        max_cash=MAX_CASH,
        options={"time_limit": time_limit},
    )
    return Answer(result.fun, result.mip_gap, time.process_time() - started)


def with_gurobi(case: Case, time_limit: float) -> Answer:
    """Lots bought and sold, binaries to buy, to sell and to close, and weights, in per cent for its tolerances.

    The time that it takes to build the model is not counted.
    """
    import gurobipy

    n, before = case.mean.size, 100 * case.prices * case.holdings / WEALTH
    step, cap = 100 * case.lot_size * case.prices / WEALTH, 100 * MAX_WEIGHT
    with gurobipy.Env(params={"OutputFlag": 0, "Threads": 1, "TimeLimit": time_limit}) as env:
        model = gurobipy.Model(env=env)
        bought, sold = model.addMVar(n, vtype="I"), model.addMVar(n, vtype="I")
        buys, sells, closes = (model.addMVar(n, ub=most, vtype="B") for most in (1, before > 0, before > 0))
        for lots, placed, most in ((bought, buys, (cap - before).clip(min=0)), (sold, sells, before)):
            model.addConstr(lots >= placed)
            model.addConstr(lots <= np.floor(most / step + 1e-9) * placed)
        placed = buys + sells + closes
        model.addConstr(placed <= 1)
        model.addConstr(placed.sum() <= MAX_TRADES)
        weights = model.addMVar(n, ub=cap)
        model.addConstr(weights == before + step * (bought - sold) - before * closes)
        costs = 100 * FEE / WEALTH * placed.sum() + COST * (step @ bought + step @ sold + before @ closes)
        model.addConstr(weights.sum() + costs <= 100)
        model.addConstr(weights.sum() + costs >= 100 * (1 - MAX_CASH))
        objective = weights @ case.covariance @ weights
        if case.risk_aversion is not None:
            objective = case.risk_aversion / 2 * objective - 100 * (case.mean @ weights - costs)
        model.setObjective(objective)
        model.update()
        started = time.process_time()
        model.optimize()
        seconds = time.process_time() - started
        return (
            Answer(model.ObjVal / 1e4, model.MIPGap, seconds) if model.SolCount else Answer(math.nan, math.inf, seconds)
        )


def main() -> None:
    arguments = common_parser(__doc__, time_limit=10.0).parse_args()
    has_peer = arguments.peers and importlib.util.find_spec("gurobipy") is not None
    times: list[list[float]] = []

    def rows() -> Iterator[list[object]]:
        for case in (*cases(PEER_SIZE), *cases(FULL_SIZE)):
            if not is_chosen(arguments.only, case.name):
                continue
            row: list[object] = [case.name]
            seconds = []
            for solve in (with_misqp, with_gurobi)[: 1 + (has_peer and case.mean.size == PEER_SIZE)]:
                answer = solve(case, arguments.time_limit)
                seconds.append(answer.seconds)
                row += [f"{answer.objective:.6g}", f"{answer.gap:.4%}", answer.seconds]
            times.append(seconds)
            yield row + [None] * (7 - len(row))

    print_table("Rebalancing", ["case", "objective", "gap", "CPU s", "Gurobi", "gap", "CPU s"], rows())
    if pairs := [pair for pair in times if len(pair) == 2]:
        ours, theirs = (shifted_geometric_mean(column, SHIFT) for column in zip(*pairs, strict=True))
        wins = sum(first < second for first, second in pairs)
        print(f"\nGurobi takes {theirs / ours:.1f} times as long, and longer on {wins} of {len(pairs)} cases.")


if __name__ == "__main__":
    main()
