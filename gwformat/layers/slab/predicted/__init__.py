"""Samples as amounts: a linear forecast, and the error of it."""
