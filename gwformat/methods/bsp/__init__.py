"""BSP trees (Radha, Vetterli and Leonardi, 1996): a tree of cuts with a paint on each leaf."""
