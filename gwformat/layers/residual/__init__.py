"""The residual layer adds wavelets on top of what a geometric method drew."""
