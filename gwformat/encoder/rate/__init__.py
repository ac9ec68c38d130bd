"""Rate control finds the λ at which a tile meets its goal, and shares one goal among many tiles."""
