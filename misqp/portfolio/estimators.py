"""From prices to a yearly mean and covariance of returns."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from misqp.core.extras import require
from misqp.portfolio.padding import LONGEST_SILENCE, without_padding
from misqp.portfolio.reading.words import listing

if TYPE_CHECKING:
    import pandas

# An asset with fewer returns than this would cut the common history to too little, unless the others are short too.
SHORTEST_HISTORY = 30
# A daily price ratio beyond this, either way, is about that of a two-for-one split.
SUSPICIOUS_RATIO = 1.9
TRADING_DAYS, CALENDAR_DAYS = 252, 365
# Quarters, months and weeks vary in length, so a measured frequency within this share of theirs is taken for it.
FREQUENCY_SLACK = 0.15
USUAL_FREQUENCIES = (1, 2, 4, 12, 26, 52)
SHRINKAGE_HELPS = "Shrinkage helps."
KEEP = "To keep one, use only the dates on which it has prices (--start, --end)."


@dataclass(frozen=True)
class Estimate:
    """Yearly moments of simple returns, and how they were found.

    Attributes
    ----------
    mean : pandas.Series
        The arithmetic mean return of a period, times ``periods_per_year``.
    covariance : pandas.DataFrame
        The covariance of a period's returns, times ``periods_per_year``.
    returns : pandas.DataFrame
        The returns that were used, each under the date on which its period ends.
    periods_per_year : float
        The annualisation factor.
    shrinkage : float
        The weight of the Ledoit–Wolf target in ``covariance``; 0 without shrinkage.
    notes : tuple of str
        Late listings, gaps, assets left out, prices that never change, and suspicious jumps.
    """

    mean: "pandas.Series"
    covariance: "pandas.DataFrame"
    returns: "pandas.DataFrame"
    periods_per_year: float
    shrinkage: float
    notes: tuple[str, ...]


def estimate(prices: "pandas.DataFrame", *, shrinkage: bool = False, periods_per_year: float | None = None) -> Estimate:
    """Estimate the yearly mean and covariance of returns from prices.

    All assets are measured over the dates that they share, which keeps the covariance positive semidefinite. A gap
    takes the last price before it. An asset that is delisted, or listed only just now, is left out, also if its last
    price is repeated to the end.

    Parameters
    ----------
    prices : pandas.DataFrame
        One column an asset and one row a date, with NaN where there is no price.
    shrinkage : bool, default False
        Shrink the covariance towards a multiple of the identity, by the rule of Ledoit and Wolf. Otherwise it is the
        sample covariance.
    periods_per_year : float, optional
        By default it follows from the dates: 252 for trading days, 365 for calendar days, 52, 12 and so on.

    Returns
    -------
    Estimate
        ``mean`` and ``covariance``, ready for ``select`` and ``frontier``, and ``notes`` on the data.
    """
    prices = _checked(prices)
    if periods_per_year is None:
        periods_per_year = _frequency(prices.index)
    elif not 0 < periods_per_year < math.inf:
        raise ValueError(f"periods_per_year must be a positive number, not {periods_per_year}")
    notes: list[str] = []
    prices = _common_history(_investable(without_padding(prices, notes), notes), notes)
    returns = (prices / prices.shift()).iloc[1:] - 1
    if len(returns) < 2:
        raise ValueError(f"the assets share prices on {len(prices)} dates, and a covariance needs at least 3")
    if periods_per_year >= TRADING_DAYS:
        notes += _jumps(returns)
    if len(still := returns.columns[~returns.any()]):
        notes.append(f"Riskless in the data, as their prices never change: {_listing(dict(prices[still].iloc[0]))}.")
    if not shrinkage and len(returns) <= returns.shape[1]:
        notes.append(
            f"With {len(returns)} returns for {returns.shape[1]} assets the covariance is singular, so the risk of "
            f"the chosen portfolio is understated. {SHRINKAGE_HELPS}"
        )

    values = returns.to_numpy()
    centred = values - values.mean(axis=0)
    covariance, weight = ledoit_wolf(centred) if shrinkage else (centred.T @ centred / (len(values) - 1), 0.0)
    labelled = require("pandas").DataFrame(periods_per_year * covariance, index=prices.columns, columns=prices.columns)
    return Estimate(periods_per_year * returns.mean(), labelled, returns, periods_per_year, weight, tuple(notes))


def ledoit_wolf(centred: np.ndarray) -> tuple[np.ndarray, float]:
    """The shrunk covariance of centred rows, and the weight of its target.

    Ledoit and Wolf, "A well-conditioned estimator for large-dimensional covariance matrices", 2004. As there, the
    sample covariance divides by the number of rows.
    """
    count, n = centred.shape
    sample = centred.T @ centred / count
    target = np.trace(sample) / n * np.eye(n)
    distance = np.sum((sample - target) ** 2)
    # The sampling error: the sum over rows x of ‖xxᵀ − S‖², which is Σ‖x‖⁴ − count‖S‖², over count².
    error = (np.sum(np.sum(centred**2, axis=1) ** 2) / count - np.sum(sample**2)) / count
    weight = float(np.clip(error / distance, 0, 1)) if distance > 0 else 0.0
    return weight * target + (1 - weight) * sample, weight


def _checked(prices: "pandas.DataFrame") -> "pandas.DataFrame":
    """The prices as floats in order of date, without the dates that have none."""
    pandas = require("pandas")
    if not isinstance(prices, pandas.DataFrame):
        raise TypeError(f"prices must be a pandas DataFrame, not {type(prices).__name__}")
    for kind, labels in (("asset", prices.columns), ("date", prices.index)):
        if labels.has_duplicates:
            raise ValueError(f"prices has the {kind} {_label(labels[labels.duplicated()][0])} twice")
    for name, dtype in prices.dtypes.items():
        if not pandas.api.types.is_numeric_dtype(dtype):
            raise TypeError(f"prices[{name!r}] holds {dtype}, not numbers. Dates belong in the index")
    if isinstance(prices.index, pandas.PeriodIndex):
        prices = prices.to_timestamp()
    prices = prices.astype(float).dropna(how="all")
    if isinstance(prices.index, pandas.DatetimeIndex):
        prices = prices.sort_index()
    if len(prices) < 3:
        raise ValueError(f"there are prices on {len(prices)} dates, and a covariance needs at least 3")
    for row, column in np.argwhere((prices <= 0) | np.isinf(prices))[:1]:
        where = f"{prices.columns[column]} on {_label(prices.index[row])}"
        raise ValueError(f"prices must be positive and finite, but {where} is {prices.iloc[row, column]}")
    return prices


def _frequency(index: "pandas.Index") -> float:
    if not isinstance(index, require("pandas").DatetimeIndex):
        raise ValueError("prices has no DatetimeIndex, so periods_per_year must be given")
    days = np.median(np.diff(index.values) / np.timedelta64(1, "D"))
    if days < 1 - FREQUENCY_SLACK:
        raise ValueError("prices has several rows a day, so periods_per_year must be given")
    if days <= 2:  # The median of one weekday's step and one weekend's.
        rows_by_weekday = np.bincount(index.day_of_week, minlength=7)
        return CALENDAR_DAYS if 3 * rows_by_weekday.min() > rows_by_weekday.max() else TRADING_DAYS
    measured = CALENDAR_DAYS / float(days)
    return next((usual for usual in USUAL_FREQUENCIES if abs(measured / usual - 1) < FREQUENCY_SLACK), measured)


def _investable(prices: "pandas.DataFrame", notes: list[str]) -> "pandas.DataFrame":
    """Leave out the assets that are no longer priced, or that have next to no history."""
    counts = prices.count()
    too_short = (counts <= SHORTEST_HISTORY) & (2 * counts < counts.max())
    silence = prices.iloc[::-1].notna().reset_index(drop=True).idxmax()
    delisted = ~too_short & (silence > silence[~too_short].median() + LONGEST_SILENCE)
    if too_short.any():
        notes.append(f"Left out, with too few prices: {_listing(dict(counts[too_short]))}. {KEEP}")
    if delisted.any():
        last_dates = {name: prices.index[-1 - rows] for name, rows in silence[delisted].items()}
        notes.append(f"Left out, as their prices stop early: {_listing(last_dates)}. {KEEP}")
    return prices.loc[:, ~(too_short | delisted)].dropna(how="all")


def _common_history(prices: "pandas.DataFrame", notes: list[str]) -> "pandas.DataFrame":
    """The rows from the latest listing on, with their gaps filled."""
    first_rows = prices.notna().reset_index(drop=True).idxmax().sort_values(ascending=False, kind="stable")
    start = first_rows.iloc[0]
    if start > 0:
        first_dates = {name: prices.index[row] for name, row in first_rows.items() if row > 0}
        notes.append(
            f"Listed late: {_listing(first_dates)}. All assets are measured from {_label(prices.index[start])}, "
            f"which leaves out {start:,} of the {len(prices):,} dates."
        )
    gaps = prices.iloc[start:].isna().sum().sort_values(ascending=False, kind="stable")
    if gaps.any():
        notes.append(f"Gaps, each filled with the last price before it: {_listing(dict(gaps[gaps > 0]))}.")
    return prices.ffill().iloc[start:]


def _jumps(returns: "pandas.DataFrame") -> list[str]:
    sizes = np.abs(np.log1p(returns))
    days = sizes.idxmax()[sizes.max() > math.log(SUSPICIOUS_RATIO)]
    moves = {name: f"{returns.loc[day, name]:+.0%} on {_label(day)}" for name, day in days.items()}
    return [f"Check for splits or typing errors: {_listing(moves)}."] if moves else []


def _listing(details: dict[str, Any]) -> str:
    return listing(f"{name} ({_label(detail)})" for name, detail in details.items())


def _label(value: object) -> str:
    return str(value).removesuffix(" 00:00:00")
