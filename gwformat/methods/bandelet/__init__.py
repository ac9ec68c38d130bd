"""The bandelet method warps wavelets along a flow that is coded square by square (Le Pennec and Mallat, 2003)."""
