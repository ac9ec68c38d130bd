"""A wavelet layer on top of what a geometric method drew."""
