"""The gpp method codes geometric piecewise polynomials: contours, with polynomials between them.

It follows Kazinnik, Dekel and Dyn (2007).
"""
