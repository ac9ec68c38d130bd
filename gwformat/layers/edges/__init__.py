"""Ragged edges: moves the hard edges that a method drew, pixel by pixel, to where they belong."""
