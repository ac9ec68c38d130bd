"""Geometric wavelets (Alani, Averbuch and Dekel, 2007): a tree of cuts with a wavelet on each."""
