"""The search for the coefficients of a gw layer. Only the encoder imports this."""
