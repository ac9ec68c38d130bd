"""The search for a gpp layer. Only the encoder imports this."""
