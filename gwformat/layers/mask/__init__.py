"""Holes: pixels that all have one value, and that a method need not draw."""
