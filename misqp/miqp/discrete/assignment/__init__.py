"""Quadratics under assignment rows: every item takes one place, and no place takes two."""
