"""Gabor atoms on top of what a tree drew: the dots, thin lines and stripes that cuts draw only at great cost."""
