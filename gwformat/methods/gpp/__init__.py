"""Geometric piecewise polynomials, after Kazinnik, Dekel and Dyn: contours, and polynomials between them."""
