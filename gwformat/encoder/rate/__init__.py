"""Rate control: a tile's goal, the search for the λ that meets it, and bit allocation among tiles."""
