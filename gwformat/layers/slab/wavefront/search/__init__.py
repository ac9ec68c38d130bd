"""Fit the models of a `wavefront` layer, and write it."""
