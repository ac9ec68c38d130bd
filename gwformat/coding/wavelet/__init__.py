"""Wavelet methods and layers share the 9/7 transform, and the coder of its subbands."""
