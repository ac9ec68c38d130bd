"""A layer that is not a method's either goes with a method, or codes the samples of a slab by itself."""
