"""AMPL's .nl files, which hold a model as formulas, and the .sol files that answer them."""
