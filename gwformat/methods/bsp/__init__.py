"""The bsp method codes a tree of cuts, with a paint on each leaf (Radha, Vetterli and Leonardi, 1996)."""
