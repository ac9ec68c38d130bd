"""The layers that code every sample of a slab: one slice, or several that each predict from the one before."""
