"""Strictly convex quadratics of integers, by enumerating the lattice points of an ellipsoid."""
