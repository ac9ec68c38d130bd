"""This package searches for the coefficients of a gw layer. Only the encoder imports it."""
