"""Models given as formulas: one expression graph, with its values, sparse derivatives, intervals and curvature."""
