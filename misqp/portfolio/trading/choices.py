"""A choice of a few trades or holdings: its on/off relaxation, and the exact problem once it is made.

The problems are those of `formulate`, with any objective, any right-hand sides and further rows.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from misqp.core.problem import QuadraticProblem, Vector
from misqp.miqp.onoff.model import OnOffModel, submatrix
from misqp.portfolio.checks import dense
from misqp.portfolio.model import packed
from misqp.portfolio.trading.orders import Orders

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

# What is left of a linear term after its rate is taken off, against the largest term of its row.
ROUNDING = 1e-13


@dataclass(frozen=True, slots=True)
class Choice:
    """Order p belongs to switch[p], and each of its steps adds step[p] to that switch's variable.

    Without an order, a switch's variable is its `origin`. It is off at zero, which takes an order if the origin is not
    zero: one that `closes`. `links` are two rows for each order, which tie it to its binary, and then one for each
    asset, which allows it one order.
    """

    orders: Orders
    switch: Indices
    step: Vector
    origin: Vector
    closes: Mask
    links: slice

    @classmethod
    def of_trades(cls, orders: Orders, step: Vector, links: slice) -> Self:
        """A switch to buy each asset and one to sell it, with the weight that is traded."""
        sides, switch = np.unique(2 * orders.asset + (step > 0), return_inverse=True)
        return cls(orders, switch, abs(step), np.zeros(sides.size), np.zeros(step.size, bool), links)

    @classmethod
    def of_holdings(cls, orders: Orders, step: Vector, links: slice, weights: Vector) -> Self:
        """A switch to hold each asset, with its weight afterwards."""
        assets, switch = np.unique(orders.asset, return_inverse=True)
        return cls(orders, switch, step, weights[assets], orders.side == 0, links)

    @property
    def last(self) -> Indices:
        """The last order of each switch."""
        return np.flatnonzero(np.diff(self.switch, append=-1))

    def relax(self, problem: QuadraticProblem) -> OnOffModel | None:
        """The problem without lots, and with each row at its most lenient. None if no row counts the switches."""
        count, switches, last = self.step.size, self.origin.size, self.last
        if problem.H is None or not count:
            return None
        rows = np.delete(np.arange(problem.m), self.links)
        terms = np.vstack([problem.c, dense(problem.A[rows])])
        rates, rest = terms[:, last] / self.step[last], terms[:, 2 * count :]
        all_off, least, most, bounds = self._jumps(terms[:, : 2 * count], rates)
        lower, upper = problem.row_lower[rows] - all_off[1:], problem.row_upper[rows] - all_off[1:]
        may_be_on = np.isfinite(bounds[0])
        least, most, bounds = (np.where(may_be_on, values, 0.0) for values in (least, most, bounds))

        has_variables = (rates.any(axis=1) | rest.any(axis=1))[1:]
        counting = ~has_variables & (least[1:, may_be_on] == 1).all(axis=1)
        limit = int(upper[counting].min(initial=switches))
        if not 0 < limit < may_be_on.sum():
            return None
        lower += np.sort(-most[1:].clip(min=0))[:, :limit].sum(axis=1)
        upper -= np.sort(least[1:].clip(max=0))[:, :limit].sum(axis=1)

        others = np.arange(2 * count, problem.n)
        columns, units = (
            np.append(last, others),
            sparse.diags_array(np.append(1 / self.step[last], np.ones(others.size))),
        )
        H, origin = units @ submatrix(problem.H, columns, columns) @ units, np.pad(self.origin, (0, others.size))
        A = np.hstack([rates, rest])
        relaxed = QuadraticProblem(
            packed(H if others.size else dense(H)),
            A[0] - H @ origin,
            packed(A[1:][has_variables]),
            lower[has_variables],
            upper[has_variables],
            np.append(bounds[0], problem.lower[others]),
            np.append(bounds[1], problem.upper[others]),
        )
        assets = self.orders.asset[last]
        may_be_off = self.orders.may_keep[assets] | (np.bincount(assets)[assets] > 1) | (self.origin != 0)
        model, constant = OnOffModel.of(relaxed, may_be_on, 0, limit), float(all_off[0] + origin @ (H @ origin) / 2)
        return replace(model, constant=constant, fixed_cost=least[0].copy(), may_be_off=may_be_off)

    def _jumps(self, terms: Vector, rates: Vector) -> tuple[Vector, Vector, Vector, Vector]:
        """Each row's value with all switches off, each switch's least and most jump, and the variables' bounds.

        A jump is what being on adds to a row beyond the rate times the variable. Its extremes lie at the ends of the
        orders' ranges, or where a position is kept.
        """
        orders, count, switches = self.orders, self.step.size, self.origin.size
        on, kept = np.tile(np.flatnonzero(~self.closes), 2), np.flatnonzero(self._may_rest)
        steps = np.append(orders.fewest[~self.closes], orders.most[~self.closes])
        owner = np.append(self.switch[on], kept)
        values = self.origin[owner] + np.pad(steps * self.step[on], (0, kept.size))
        off = np.zeros_like(rates)
        off[:, self.switch[self.closes]] = (terms[:, :count] + terms[:, count:])[:, self.closes]
        gains = np.pad(terms[:, on] * steps + terms[:, count + on], ((0, 0), (0, kept.size))) - off[:, owner]
        jumps = gains - rates[:, owner] * values
        jumps[abs(jumps) <= ROUNDING * abs(gains).max(axis=1, keepdims=True, initial=0.0)] = 0.0

        table = np.vstack([jumps, values]).T
        least, most = np.full((switches, len(terms) + 1), np.inf), np.full((switches, len(terms) + 1), -np.inf)
        np.minimum.at(least, owner, table)
        np.maximum.at(most, owner, table)
        return off.sum(axis=1), least.T[:-1], most.T[:-1], np.array([least[:, -1], most[:, -1]])

    @property
    def _may_rest(self) -> Mask:
        """The switches that may be on without an order."""
        return (self.origin != 0) & self.orders.may_keep[self.orders.asset[self.last]]

    def restrict(self, problem: QuadraticProblem, on: Mask) -> tuple[QuadraticProblem, Indices] | None:
        """The problem with just these switches on, and its variables. None if they both buy and sell an asset."""
        assets, count = self.orders.asset[self.last], self.step.size
        if (np.diff(assets[on]) == 0).any():
            return None
        chosen = np.flatnonzero(on[self.switch] != self.closes)
        columns = np.concatenate([chosen, count + chosen, np.arange(2 * count, problem.n)])
        lower, upper, A = problem.row_lower.copy(), problem.row_upper, problem.A[:, columns]
        needs_order = np.where(on, self.origin == 0, self.origin != 0)
        lower[self.links.start + 2 * count + assets[needs_order]] = 1
        rows = np.flatnonzero((abs(A) @ np.ones(columns.size) > 0) | (lower > 0) | (upper < 0))
        H = None if problem.H is None else packed(submatrix(problem.H, columns, columns))
        kinds = None if problem.integrality is None else problem.integrality[columns]
        bounds = problem.lower[columns], problem.upper[columns]
        return QuadraticProblem(
            H, problem.c[columns], packed(A[rows]), lower[rows], upper[rows], *bounds, kinds
        ), columns
