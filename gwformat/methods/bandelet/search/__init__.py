"""Choosing the squares and their flows. Only the encoder imports this."""
