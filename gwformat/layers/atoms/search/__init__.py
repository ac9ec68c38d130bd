"""Matching pursuit. Only encoders import this."""
