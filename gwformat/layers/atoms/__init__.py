"""The atoms layer adds Gabor atoms over a tree, for the dots, thin lines and stripes that cuts draw at great cost."""
