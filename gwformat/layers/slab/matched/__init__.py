"""`labels` and `screen` code pixels as ids. Each repeats a neighbour or a pixel further back, or is coded anew."""
