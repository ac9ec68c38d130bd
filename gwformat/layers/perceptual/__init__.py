"""Wavelets whose steps follow what the eye can see."""
