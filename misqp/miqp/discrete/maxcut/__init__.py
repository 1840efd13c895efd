"""Sparse quadratics of binaries without rows, as cuts of a graph, bounded by odd cycles."""
