"""Regions, cuts and the trees that they make are stored and drawn here. The package `search` finds the trees."""
