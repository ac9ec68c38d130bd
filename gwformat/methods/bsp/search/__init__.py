"""The search for the paints of a bsp layer. Only the encoder imports this."""
