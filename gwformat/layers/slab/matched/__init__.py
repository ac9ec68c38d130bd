"""Pixels as ids: each repeats a neighbour, or a pixel further back, or is named."""
