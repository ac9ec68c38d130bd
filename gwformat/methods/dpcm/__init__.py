"""The dpcm method, geometrical DPCM, codes each wavelet coefficient less its prediction along a direction."""
