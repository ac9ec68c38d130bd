"""The `predicted` coder treats samples as amounts. It predicts each one linearly, and codes the error."""
