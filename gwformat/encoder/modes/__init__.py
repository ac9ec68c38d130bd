"""Mode decision: the ways to code one tile, and the choice among them."""
