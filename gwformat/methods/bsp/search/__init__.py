"""This package searches for the paints of a bsp layer. Only the encoder imports it."""
