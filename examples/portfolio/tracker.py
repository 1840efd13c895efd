"""Follow an index of 40 stocks with 8 of them, and test the tracker on a year that it has not seen.

Run: python examples/portfolio/tracker.py. It needs the portfolio extra.
"""

import numpy as np
import pandas as pd

from misqp import portfolio

STOCKS, WEEKS = 40, 52


def generated_returns(years: int = 4) -> tuple[pd.DataFrame, pd.Series]:
    """Weekly returns of stocks in five sectors, and of an index in which a few of them dominate."""
    rng = np.random.default_rng(1)
    periods = years * WEEKS
    market = rng.normal(0.002, 0.02, (periods, 1)) * rng.uniform(0.6, 1.4, STOCKS)
    sectors = rng.normal(0, 0.012, (periods, 5)).repeat(STOCKS // 5, axis=1)
    names = [f"S{number:02d}" for number in range(STOCKS)]
    returns = pd.DataFrame(market + sectors + rng.normal(0, 0.02, (periods, STOCKS)), columns=names)
    return returns, returns @ rng.dirichlet(np.ones(STOCKS))


def main() -> None:
    returns, index = generated_returns()
    past, future = slice(None, -WEEKS), slice(-WEEKS, None)
    # With hundreds of stocks the proof is out of reach, and the limit ends the search.
    result = portfolio.track(returns[past], index[past], max_assets=8, min_weight=0.02, options={"time_limit": 10})

    print(result.weights[result.weights > 0].map("{:.1%}".format).to_string())
    differences = returns @ result.weights - index
    for label, part in (("fitted", past), ("held out", future)):
        print(f"Tracking error, {label}: {np.sqrt(WEEKS * np.mean(differences[part] ** 2)):.2%} a year")
    print(f"{result.status}, with a gap of {result.mip_gap:.2%}")


if __name__ == "__main__":
    main()
