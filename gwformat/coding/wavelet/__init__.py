"""The 9/7 wavelet transform, and the coder of its subbands."""
