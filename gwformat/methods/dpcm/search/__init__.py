"""Choosing directions and levels. Only the encoder imports this."""
