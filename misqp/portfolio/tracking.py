"""Follow an index with few assets."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from misqp.api.inputs import as_vector
from misqp.api.workers import as_threads
from misqp.core.memory import require_memory
from misqp.core.options import Options, OptionsLike
from misqp.core.problem import Vector
from misqp.core.status import Interrupted
from misqp.core.watch import Watch
from misqp.miqp.settings import Settings
from misqp.portfolio.checks import as_table
from misqp.portfolio.goals import as_goal
from misqp.portfolio.labels import Labels, is_pandas, plain, require_distinct
from misqp.portfolio.selection import choose
from misqp.portfolio.universe import Benchmark, as_universe

# The matrices of n × n numbers that a search holds at once.
SQUARE_ARRAYS = 8
# A tracker is seldom proved, and is seldom improved after this many nodes.
TRACKING_NODES = 20_000


def track(
    returns: ArrayLike,
    index: ArrayLike,
    *,
    max_assets: int | None = None,
    min_assets: int | None = None,
    min_weight: Any = 0.0,
    max_weight: Any = 1.0,
    min_return: float | None = None,
    constraints: Any = (),
    net: float = 1.0,
    max_gross: float | None = None,
    options: OptionsLike = None,
    workers: int | None = None,
) -> OptimizeResult:
    """Find the weights w with the least mean square of ``returns @ w - index``.

    With more than a few dozen assets the proof is usually out of reach, though the best portfolio is found early. So
    without ``time_limit`` or ``node_limit`` the search stops after 20,000 nodes, with the status ``WORK_LIMIT``.

    Parameters
    ----------
    returns : array_like or DataFrame, shape (periods, n)
        Simple returns, with a row a period and a column an asset.
    index : array_like or Series, shape (periods,)
        The returns to follow. If both are labelled, their periods are matched by label.
    max_assets, min_assets, min_weight, max_weight, constraints, net, max_gross, options, workers
        As in `select`.
    min_return : float, optional
        The least mean return of a period.

    Returns
    -------
    OptimizeResult
        As from `select`, with every figure for one period. ``fun`` is the mean square, and ``tracking_error`` its root.

    Raises
    ------
    ValueError, TypeError
        For bad input, such as a missing return.
    Interrupted
        On Ctrl-C. Its ``result`` holds the best portfolio so far.
    """
    options = Options(options)
    if not options.is_set("time_limit"):
        options = options.with_defaults(node_limit=TRACKING_NODES)
    watch, goal = Watch(options["time_limit"]), as_goal(min_return)
    settings = Settings.of(options, as_threads(workers))
    table, target, labels = as_history(returns, index)
    periods, n = table.shape
    require_memory(8 * SQUARE_ARRAYS * n * n, f"tracking with {n} assets")
    # Moments about zero, since a steady lag behind the index counts too.
    universe = as_universe(
        table.mean(axis=0),
        table.T @ table / periods,
        labels,
        max_assets=max_assets,
        min_assets=min_assets,
        min_weight=min_weight,
        max_weight=max_weight,
        constraints=constraints,
        net=net,
        max_gross=max_gross,
    )
    universe = replace(universe, benchmark=Benchmark(target @ table / periods, float(target @ target) / periods))
    result = choose(universe, labels, goal, watch, settings)
    variance = float(np.var(table @ result.x, ddof=min(periods - 1, 1)))
    sharpe_ratio = goal.sharpe_ratio(result.expected_return, variance)
    result.update(variance=variance, volatility=variance**0.5, sharpe_ratio=sharpe_ratio)
    if watch.interrupted:
        raise Interrupted(result)
    return result


def as_history(returns: Any, index: Any) -> tuple[Vector, Vector, Labels]:
    table, labels = as_table("returns", returns), Labels(None)
    if is_pandas(index, "DataFrame") and index.shape[1] == 1:
        index = index.iloc[:, 0]
    if is_pandas(returns, "DataFrame"):
        require_distinct("returns", returns.columns)
        labels = Labels(returns.columns)
        if is_pandas(index, "Series") and not index.index.equals(returns.index):
            index = align_periods(index, returns.index)
    if is_pandas(index, "Series"):
        for period in index.index[index.isna()][:1]:
            raise ValueError(f"index[{period_name(period)}] is nan; it must be finite")
    return table, as_vector("index", plain(index), len(table)), labels


def align_periods(index: Any, periods: Any) -> Any:
    for period in index.index[index.index.duplicated()][:1]:
        raise ValueError(f"index has the period {period_name(period)} twice")
    # A return runs from the period before, so one table's extra row changes the meaning of the next.
    first, second = ("returns", periods), ("index", index.index)
    for (name, own), (other_name, other) in ((first, second), (second, first)):
        missing = own[~own.isin(other)]
        if name == "index":
            missing = missing[(missing > periods.min()) & (missing < periods.max())]
        for period in missing[:1]:
            raise ValueError(f"the period {period_name(period)} is in {name} but not in {other_name}")
    return index.loc[periods]


def period_name(period: object) -> str:
    return str(period).removesuffix(" 00:00:00")
