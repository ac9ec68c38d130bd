"""The gw method codes geometric wavelets: a tree of cuts, with a wavelet on each cut.

It follows Alani, Averbuch and Dekel (2007).
"""
