"""Regions, cuts and the trees they make: what is stored and how it is drawn. `search` finds them."""
