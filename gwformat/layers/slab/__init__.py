"""A slab's layer codes every sample of the slab, which is one slice or several, each predicted from the one before."""
