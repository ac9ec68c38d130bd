"""The range coder, and the adaptive models that drive it."""
