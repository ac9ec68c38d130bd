"""Choosing the levels that the subband coder writes. Only encoders import this."""
