"""Find atoms by matching pursuit. Only encoders import this package."""
