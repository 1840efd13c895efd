"""The model and the search behind `rebalance`."""
