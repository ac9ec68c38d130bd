"""A mask marks holes: pixels that all have one value, and that a method need not draw."""
