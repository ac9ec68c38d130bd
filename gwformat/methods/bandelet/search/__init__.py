"""This package chooses the squares and their flows, and fits the restoration filter. Only the encoder imports it."""
