"""At most four trades, in lots of ten shares and with fees, that give the highest Sharpe ratio. The data are made up.

Run: python examples/portfolio/rebalancing.py. It needs the portfolio extra.
"""

import numpy as np
import pandas as pd

from misqp import portfolio

STOCKS = pd.DataFrame(
    {
        "price": [48.20, 212.75, 61.10, 33.45, 104.90, 27.80],
        "mean": [0.07, 0.14, 0.05, 0.08, 0.09, 0.06],
        "volatility": [0.20, 0.35, 0.12, 0.22, 0.24, 0.15],
    },
    index=["Bank", "Chips", "Food", "Gas", "Oil", "Water"],
)
CORRELATION = 0.3 + 0.7 * np.eye(len(STOCKS))
HOLDINGS, CASH = {"Bank": 425, "Chips": 130, "Gas": 60}, 2500.0


def main() -> None:
    result = portfolio.rebalance(
        STOCKS["mean"],
        CORRELATION * np.outer(STOCKS["volatility"], STOCKS["volatility"]),
        STOCKS["price"],
        holdings=HOLDINGS,
        cash=CASH,
        lot_size=10,
        fee=4.95,
        cost=0.001,
        max_trades=4,
        max_weight=0.35,
        max_sharpe=True,
        risk_free=0.02,
    )
    table = {"before": result.shares - result.trades, "trade": result.trades, "after": result.shares}
    print(pd.DataFrame(table).astype(int).assign(weight=result.weights.map("{:.1%}".format)))
    spent = STOCKS["price"] @ result.trades
    print(f"Cash: {CASH:,.2f} - {spent:,.2f} for shares - {result.costs:.2f} in costs = {result.cash:.2f}")
    print(f"Sharpe ratio {result.sharpe_ratio:.3f} after costs. {result.status}, with a gap of {result.mip_gap:.2%}")


if __name__ == "__main__":
    main()
