"""Entropy coding is done by a range coder, and the adaptive models that drive it."""
