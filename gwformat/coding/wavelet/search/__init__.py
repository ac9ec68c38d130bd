"""The wavelet search chooses the levels that the subband coder writes. Only encoders import it."""
