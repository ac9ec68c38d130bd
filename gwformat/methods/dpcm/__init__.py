"""Geometrical DPCM: wavelet coefficients, each less what is predicted for it along a direction."""
