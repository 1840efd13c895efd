"""Proofs for convex nonlinear problems: outer approximation in one tree."""
