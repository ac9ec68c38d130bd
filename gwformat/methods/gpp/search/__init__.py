"""This package searches for a gpp layer. Only the encoder imports it."""
